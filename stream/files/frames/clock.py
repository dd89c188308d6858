"""The time of each row of flight data, which is often only a time of day or a count of seconds."""

import re
from functools import cached_property

import numpy as np
import polars as pl

from ..cells import Floats
from ..dates import Calendar
from ..matching import Matches
from ..profile import DateOrder
from ..source import Lacking, Source
from ..tables.table import Chunk, Table
from ..time_cells import (
    DAY_S,
    SPREADSHEET_DAYS,
    Moments,
    as_numbers,
    dates_in,
    read_moments,
)
from ..units import unit_of

CLOCK_FIELDS = ("time", "date", "year", "month", "day", "hour", "minute", "second")
_DATE_IN_PREAMBLE = re.compile(
    r"\W*(?:(?:flight|accident|event|start|recording)[ _]?)?(?:date|日期)\s*[:=： ]\s*(.+)", re.I
)
_LONGEST_COUNT_S = 1e8
# A recording may pause this long over midnight. A step of the clock is undone to within that long.
_PAUSE_S, _UNDONE_WITHIN_S = 3600, 600


def given_start(source: Source, text: str, order: DateOrder | None = None) -> Moments:
    """A date from a flag, a profile or a preamble."""
    date_part = re.sub(r"[T ]\d+:.*", "", text)
    start = read_moments(pl.Series([text]), Calendar(source, lambda: [date_part], order))
    if np.isnan(start.day[0]):
        raise source.error(f"{text!r} is not a date; give --date 2026-01-31")
    return start


def start_from_flag(source: Source) -> float:
    """For a recording whose samples are only counted."""
    if not source.profile.date:
        raise Lacking(source, "date")
    return float(given_start(source, source.profile.date).epoch(source.profile.timezone)[0])


class Clock:
    """Give it the chunks in order: it carries a passed midnight from one to the next."""

    def __init__(self, source: Source, table: Table, matches: Matches) -> None:
        self._source, self._table = source, table
        self.columns = {field: matches[field][0] for field in CLOCK_FIELDS if field in matches}
        for whole, parts in (("time", CLOCK_FIELDS[5:]), ("date", CLOCK_FIELDS[2:5])):
            if whole in self.columns or not self.columns.keys() >= set(parts):
                self.columns = {f: c for f, c in self.columns.items() if f not in parts}
        if not self.columns.keys() & {"time", "hour", "date"}:
            raise source.error(
                f"there is no time column among {table.listing()}; name it as `time` under "
                "[columns] in a profile"
            )
        if not self.columns.keys() & {"time", "hour"}:
            self.columns["time"] = self.columns.pop("date")
        dated = list({self.columns[f] for f in ("time", "date") if f in self.columns})
        self._order = DateOrder.MDY if is_ntsb(table) else None
        self._calendar = Calendar(source, lambda: dates_in(table, dated), self._order)
        self._count_s: float | None = None
        self._surveyed = self._packed_digits = False
        self._previous = (np.nan, np.nan, 0.0)
        # The latest large step of the clock, and the days that it was taken to pass.
        self._leap = (0.0, 0)

    def read(self, chunk: Chunk) -> Floats:
        """Epoch seconds, and NaN where the time cannot be read."""
        cells = {field: chunk.cells[column] for field, column in self.columns.items()}
        day, clock, zone = self._times(cells)
        undated = np.isnan(day) & ~np.isnan(clock)
        if undated.sum() > (~np.isnan(day)).sum():
            start = self._days(cells) or self._start
            day, zone = (
                np.where(undated, start.day, day),
                np.where(np.isnan(zone), start.zone, zone),
            )
            clock = self._past_midnight(day, clock)
            if self._count_s and not self.columns.keys() & {"date", "year"}:
                clock = clock + np.nan_to_num(start.clock)
        epoch = Moments(day, clock, zone).epoch(self._source.profile.timezone)
        return np.where(np.isnan(clock), np.nan, epoch)

    def _times(self, cells: dict[str, pl.Series]) -> Moments:
        if "time" in cells:
            numbers = as_numbers(cells["time"])
            if not self._surveyed:
                self._survey(numbers[np.isfinite(numbers)], cells["time"].count())
            if not self._count_s:
                return read_moments(cells["time"], self._calendar)
            if self._packed_digits:
                numbers = numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
            clock = numbers * self._count_s
        else:
            hour, minute, second = (as_numbers(cells[part]) for part in CLOCK_FIELDS[5:])
            real = (hour < 24) & (minute < 60) & (second < 61)
            clock = np.where(real, 3600 * hour + 60 * minute + second, np.nan)
        nothing = np.full(len(clock), np.nan)
        return Moments(nothing, clock, nothing)

    def _survey(self, numbers: Floats, filled: int) -> None:
        """Whether bare numbers count from a start, rather than being dates themselves."""
        self._surveyed = filled > 0
        if len(numbers) <= filled / 2 or np.median(numbers) >= _LONGEST_COUNT_S:
            return
        steps = np.diff(np.unique(numbers))
        in_days = len(steps) > 0 and np.median(steps) < 1e-4
        if in_days and SPREADSHEET_DAYS[0] <= np.median(numbers) < SPREADSHEET_DAYS[1]:
            return
        measure, size = unit_of(self.columns["time"].unit) or ("", 1.0)
        self._count_s = DAY_S if in_days else size if measure == "time" else 1.0
        # 080059 is followed by 080100.
        self._packed_digits = bool((numbers % 100 < 60).all() and (steps > 40).any())

    def _days(self, cells: dict[str, pl.Series]) -> Moments | None:
        if "date" in cells:
            dates = cells["date"]
        elif "year" in cells:
            year, month, day = (as_numbers(cells[part]) for part in CLOCK_FIELDS[2:5])
            year = np.where(year < 80, year + 2000, np.where(year < 100, year + 1900, year))
            dates = pl.Series(10_000 * year + 100 * month + day, nan_to_null=True)
        else:
            return None
        # A slow channel gives the date on some rows only.
        dates = dates.fill_null(strategy="forward").fill_null(strategy="backward")
        found = read_moments(dates, self._calendar)
        return found._replace(zone=np.full(len(dates), np.nan))

    @cached_property
    def _start(self) -> Moments:
        if self._source.profile.date:
            return given_start(self._source, self._source.profile.date)
        for line in self._table.preamble:
            if found := _DATE_IN_PREAMBLE.fullmatch(line):
                self._source.note(f"the date is from the line {line!r}; --date gives another")
                return given_start(self._source, found[1], self._order)
        raise Lacking(self._source, "date")

    def _past_midnight(self, day: Floats, clock: Floats) -> Floats:
        """Add a day each time the clock starts again while the date stays as it was."""
        known = np.flatnonzero(~np.isnan(clock + day))
        if not len(known):
            return clock
        last_day, last_clock, passed = self._previous
        steps = np.diff(clock[known], prepend=last_clock)
        same_date = np.diff(day[known], prepend=last_day) == 0
        turns = np.zeros(len(known), dtype=np.int64)
        for at in np.flatnonzero(same_date & (np.abs(steps) > DAY_S / 2 - _UNDONE_WITHIN_S)):
            turns[at] = self._turn(steps[at], clock[known[at]])
        total = passed + np.cumsum(turns)
        restart = np.maximum.accumulate(np.where(same_date, -1, np.arange(len(known))))
        total -= np.where(restart >= 0, total[restart], 0)
        self._previous = (day[known[-1]], clock[known[-1]], total[-1])
        clock = clock.copy()
        clock[known] += DAY_S * total
        return clock

    def _turn(self, step: float, clock: float) -> int:
        """The days that pass in a large step to this reading of the clock."""
        leap, turn = self._leap
        if abs(leap + step) <= _UNDONE_WITHIN_S:
            # Back where it left off, so what lay between was stray.
            self._leap = (0.0, 0)
            return -turn
        if max(clock, clock - step) > DAY_S + 1:
            # A count that runs past a day does not start again at midnight.
            turn = 0
        elif abs(step) > DAY_S - _PAUSE_S:
            turn = 1 if step < 0 else -1
        elif step < -DAY_S / 2 and not self.columns.keys() & {"date", "year"}:
            turn = 1
            self._source.note(
                "where the time of day falls by over 12 hours, it was read as the next day's; "
                "a column of dates would settle that"
            )
        else:
            turn = 0
        self._leap = (step, turn)
        return turn


def is_ntsb(table: Table) -> bool:
    return any(line.startswith("National Transportation Safety") for line in table.preamble)
