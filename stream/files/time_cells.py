"""Cells that hold a date, a time of day or both, read a column at a time."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from .cells import Floats
from .dates import Calendar
from .tables.table import Column, Table

DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH_DAY = 25_569
SPREADSHEET_DAYS = (29_221, 73_051)
_PARTS = (
    r"^(?<date>.*?)(?:[T\s_,]*(?<hour>[0-9]{1,2}):(?<minute>[0-5]?[0-9])"
    r"(?::(?<second>[0-6]?[0-9](?:[.,][0-9]+)?))?\s*(?<half>[AaPp][Mm])?\s*(?<zone>.*))?$"
)
_ZONE = re.compile(r"(?:Z|UTC|GMT)?(?:([-+−])(\d\d?):?(\d\d)?)?", re.IGNORECASE)


class Moments(NamedTuple):
    """Seconds: from the epoch to the day, into the day, and ahead of UTC. NaN if not given."""

    day: Floats
    clock: Floats
    zone: Floats

    def epoch(self, timezone: str | None) -> Floats:
        local = self.day + np.nan_to_num(self.clock)
        zone = self.zone
        # A date alone belongs to no zone: moving it could move a report to another month.
        unzoned = np.isnan(zone) & np.isfinite(local + self.clock)
        if timezone and unzoned.any():
            quarters, rows = np.unique(local[unzoned] // 900, return_inverse=True)
            zone = zone.copy()
            zone[unzoned] = np.array([_offset(900 * q, timezone) for q in quarters.tolist()])[rows]
        return np.asarray(local - np.nan_to_num(zone))


def as_numbers(cells: pl.Series) -> Floats:
    """NaN for a cell that is not a bare number."""
    if cells.dtype == pl.String:
        cells = cells.str.replace(",", ".", literal=True)
    elif not cells.dtype.is_numeric():
        return np.full(len(cells), np.nan)
    numbers = cells.cast(pl.Float64, strict=False).to_numpy()
    return np.where(np.isinf(numbers), np.nan, numbers)


def read_moments(cells: pl.Series, calendar: Calendar) -> Moments:
    """A bare number is an epoch time of any resolution, 20260105, or a spreadsheet's day."""
    if isinstance(cells.dtype, pl.Datetime):
        zone = 0.0 if cells.dtype.time_zone else math.nan
        return _split(cells.dt.epoch("us").to_numpy() / 1e6, np.full(len(cells), zone))
    numbers = as_numbers(cells)
    moments = _from_numbers(numbers)
    spelled = np.isnan(numbers) & cells.is_not_null().to_numpy()
    compact = (numbers >= 1e5) & (numbers < 1e8) & (numbers % 1 == 0)
    stamps = (numbers >= 1.9e13) & (numbers < 2.2e13)
    if (rows := spelled | compact | stamps).any():
        texts = cells.filter(rows).cast(pl.String)
        if (compact | stamps).any():
            texts = texts.str.replace(r"^(\d+)\.0$", "$1")
        for whole, part in zip(moments, _from_text(texts, calendar), strict=True):
            whole[rows] = part
    return moments


def dates_in(table: Table, columns: Sequence[Column]) -> Iterator[str]:
    for chunk in table.chunks(columns):
        for cells in chunk.cells.values():
            if cells.dtype == pl.String:
                yield from _parts(cells)["date"].drop_nulls().unique(maintain_order=True)


def day_start(day: date | None) -> float:
    return float((day - _EPOCH.date()).days * DAY_S) if day else math.nan


def _split(seconds: Floats, zone: Floats) -> Moments:
    day = np.floor(seconds / DAY_S) * DAY_S
    return Moments(day, seconds - day, zone)


def _from_numbers(numbers: Floats) -> Moments:
    per_second = np.select([numbers > 1e17, numbers > 1e14, numbers > 1e11], [1e9, 1e6, 1e3], 1.0)
    in_days = (numbers >= SPREADSHEET_DAYS[0]) & (numbers < SPREADSHEET_DAYS[1])
    from_days = ((numbers - _SPREADSHEET_EPOCH_DAY) * DAY_S).round(3)
    seconds = np.where(in_days, from_days, numbers / per_second)
    return _split(seconds, np.where(in_days, np.nan, 0.0))


def _parts(texts: pl.Series) -> pl.DataFrame:
    if texts.str.contains(r"^\d{8}T?\d{6}").any():
        texts = texts.str.replace(r"^(\d{8})T?(\d\d)(\d\d)(\d\d)", "$1 $2:$3:$4")
    return texts.str.extract_groups(_PARTS).struct.unnest()


def _from_text(texts: pl.Series, calendar: Calendar) -> Moments:
    parts = _parts(texts)
    days = {text: day_start(calendar.day(text)) for text in parts["date"].drop_nulls().unique()}
    zones = {text: _zone(text) for text in parts["zone"].drop_nulls().unique()}
    day, zone = (
        parts[name].replace_strict(known, default=None, return_dtype=pl.Float64).to_numpy()
        for name, known in (("date", days), ("zone", zones))
    )
    hour, minute, second = (as_numbers(parts[name]) for name in ("hour", "minute", "second"))
    if parts["half"].is_not_null().any():
        afternoon = parts["half"].str.contains("[Pp]").cast(pl.Float64).to_numpy()
        hour = np.where(np.isnan(afternoon), hour, hour % 12 + 12 * afternoon)
    clock = 3600 * hour + 60 * minute + np.nan_to_num(second)
    dated = (parts["date"] != "").fill_null(True).to_numpy()
    unreadable = np.isinf(zone) | (dated & (np.isnan(day) | (clock > DAY_S)))
    return Moments(*(np.where(unreadable, np.nan, part) for part in (day, clock, zone)))


def _zone(text: str) -> float:
    """Infinite for a zone that cannot be read, such as an abbreviation with several meanings."""
    if not (match := _ZONE.fullmatch(text.replace(" ", ""))):
        return math.inf
    if not match[1]:
        return 0.0 if text else math.nan
    return (1.0 if match[1] == "+" else -1.0) * (3600 * int(match[2]) + 60 * int(match[3] or 0))


def _offset(local: float, timezone: str) -> float:
    moment = _EPOCH + timedelta(seconds=min(max(local, 0), 1e10))
    return (moment.replace(tzinfo=ZoneInfo(timezone)).utcoffset() or timedelta()).total_seconds()
