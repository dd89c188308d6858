"""Flight data in a table: wide, sparse, or one sample in each row."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....schemas.channels import CHANNELS
from ....schemas.errors import RecordError
from ....schemas.fields import name as checked_name
from ....schemas.fields import optional_name
from ....schemas.frames import FrameBlock
from ..cells import Floats, Numbers, Spellings, as_text
from ..matching import Matches, known_names, match_columns
from ..source import BadRow, Source
from ..tables.header import column
from ..tables.opening import open_table
from ..tables.table import Chunk, Column, Table
from .clock import Clock, is_ntsb
from .conversion import Channel, matched_channels
from .frame_file import Recording, Samples, need_tail, placed, weave

_LABELS = ("tail", "flight", "fleet")
_TAIL_IN_PREAMBLE = re.compile(
    r"\W*(?:(?:aircraft|a/c)[ _]?)?(?:tail|registration|reg|机号)(?:[ _]?(?:number|no\.?))?"
    r"\s*[:=：]\s*(\S+)\s*",
    re.I,
)


def tabular_recording(source: Source) -> Recording:
    table = open_table(source, known_names(source, "frames"))
    reader = _Reader(source, table)
    fields = {**reader.labels, **reader.clock.columns, **reader.long}
    used = {c.name for c in (*fields.values(), *(one.column for one in reader.channels.values()))}
    shape = ", one sample a row" if reader.long else ""
    return Recording(
        "NTSB tabular data" if is_ntsb(table) else table.format + shape,
        reader.channels,
        {field: found.name for field, found in fields.items()},
        [name for name in dict.fromkeys(c.name for c in reader.signals) if name not in used],
        reader.blocks,
    )


class _Reader:
    def __init__(self, source: Source, table: Table) -> None:
        self.source, self.table = source, table
        matches = match_columns(source, "frames", table.columns, named_may_lack=True)
        self.clock = Clock(source, table, matches)
        self.labels = {field: matches[field][0] for field in _LABELS if field in matches}
        self.long: dict[str, Column] = {}
        self.signals = table.columns
        if matches.keys() >= {"parameter", "value"}:
            self.long = {f: matches[f][0] for f in ("parameter", "value", "unit") if f in matches}
            self.signals = self._parameters()
        found = match_columns(source, "frames", self.signals)
        self.sources: Matches = {name: found[name] for name in CHANNELS if name in found}
        self.channels = matched_channels(source, found, source.profile)
        if not self.channels.keys() & {"flap_left", "flap_right", "airborne", "airspeed"}:
            raise source.error(
                f"there is no flap angle, air/ground signal or airspeed among {table.listing()}; "
                "`qarwatch inspect` writes a profile in which to name them"
            )
        self.numbers = Numbers(source, table.separator)
        self.spellings = {field: Spellings(source, field) for field in self.labels}
        self.tails: set[str] = set()
        self.row_period_s: float | None = None

    def blocks(self) -> Iterator[FrameBlock | BadRow]:
        values = self.long.values() or [c for found in self.sources.values() for c in found]
        wanted = list(dict.fromkeys([*self.labels.values(), *self.clock.columns.values(), *values]))
        for chunk in self.table.chunks(wanted):
            yield from chunk.bad
            if len(chunk.lines):
                yield from self._read(chunk)
            self.source.progress(chunk.done)

    def _parameters(self) -> list[Column]:
        units: dict[str, str] = {}
        named = [self.long[field] for field in ("parameter", "unit") if field in self.long]
        for chunk in self.table.chunks(named):
            cells = pl.DataFrame({str(c.index): as_text(chunk.cells[c]) for c in named})
            for name, *unit in cells.unique(maintain_order=True).iter_rows():
                if name and not units.get(name):
                    units[name] = "".join(filter(None, unit))
        return [column(index, name, unit) for index, (name, unit) in enumerate(units.items())]

    def _read(self, chunk: Chunk) -> Iterator[FrameBlock | BadRow]:
        times = self.clock.read(chunk)
        for row in np.flatnonzero(np.isnan(times)).tolist():
            shown = " ".join(str(chunk.cells[c][row] or "") for c in self.clock.columns.values())
            yield chunk.refuse(row, f"the time {shown[:40]!r} cannot be read")
        cells = self._cells(chunk)
        self.numbers.learn(part for parts in cells.values() for part in parts)
        values: dict[str, list[Floats]] = {name: [] for name in cells}
        for name, parts in cells.items():
            channel = self.channels[name]
            for part in parts:
                recorded, unreadable = self.numbers.read(part, channel.words)
                values[name].append(channel.convert(recorded))
                yield from self._unreadable(chunk, channel, part, unreadable & ~np.isnan(times))
        for (tail, flight, fleet), rows in self._groups(chunk, ~np.isnan(times)):
            try:
                names = checked_name("tail", tail), optional_name("flight", flight)
                fleet = optional_name("fleet", fleet or self.source.profile.fleet)
            except RecordError as error:
                yield from (chunk.refuse(row, str(error)) for row in rows.tolist())
                continue
            when = times[rows]
            samples = {
                name: placed(self.channels[name], self._spread(when, [p[rows] for p in parts]))
                for name, parts in values.items()
            }
            yield weave(samples, *names, fleet)

    def _cells(self, chunk: Chunk) -> dict[str, list[pl.Series]]:
        if not self.long:
            return {name: [chunk.cells[c] for c in found] for name, found in self.sources.items()}
        names, values = (
            as_text(chunk.cells[self.long["parameter"]]),
            chunk.cells[self.long["value"]],
        )
        return {
            name: [values.set(names.ne_missing(channel.column.name), None)]
            for name, channel in self.channels.items()
        }

    def _unreadable(
        self, chunk: Chunk, channel: Channel, cells: pl.Series, unreadable: NDArray[np.bool_]
    ) -> Iterator[BadRow]:
        rows = np.flatnonzero(unreadable).tolist()
        if len(rows) > max(cells.count() / 10, 20):
            raise self.source.error(
                f"line {chunk.lines[rows[0]]}: {channel.column.name} holds text such as "
                f"{cells[rows[0]][:40]!r}; under [channels.{channel.name}] in a profile, give it "
                '`states`, or `column = ""` to leave it out'
            )
        for row in rows:
            found = f"{channel.column.name} {cells[row][:40]!r} is not a number"
            yield chunk.refuse(row, f"{found}; the rest of the row was used")

    def _spread(self, times: Floats, parts: list[Floats]) -> Samples:
        """Columns of one name are evenly spaced samples within their row's period."""
        if self.long:
            taken = ~np.isnan(parts[0])
            return Samples(times[taken], parts[0][taken])
        if len(parts) == 1:
            return Samples(times, parts[0])
        if self.row_period_s is None and len(steps := np.diff(np.unique(times))):
            self.row_period_s = float(np.median(steps))
        offsets = np.arange(len(parts)) / len(parts) * (self.row_period_s or 1.0)
        return Samples((times[:, None] + offsets).ravel(), np.column_stack(parts).ravel())

    def _groups(
        self, chunk: Chunk, usable: NDArray[np.bool_]
    ) -> Iterator[tuple[tuple[str | None, ...], NDArray[np.intp]]]:
        blank = pl.Series([None], dtype=pl.String).new_from_index(0, len(usable))
        labels = dict.fromkeys(_LABELS, blank)
        labels |= {f: self.spellings[f].unify(chunk.cells[c]) for f, c in self.labels.items()}
        self.tails.update(labels["tail"].drop_nulls().unique())
        if len(self.tails) <= 1 and labels["tail"].has_nulls():
            matches = map(_TAIL_IN_PREAMBLE.fullmatch, self.table.preamble)
            stated = next((match[1] for match in matches if match), None)
            only = min(self.tails) if self.tails else need_tail(self.source, stated)
            labels["tail"] = labels["tail"].fill_null(only)
        if (given := self.source.profile.tail) and self.tails - {given}:
            self.source.note(f"the file names its own aircraft, so the tail {given} was not used")
        rows = pl.DataFrame(labels).with_row_index().filter(usable)
        if labels["fleet"].drop_nulls().n_unique() == 1 and len(self.tails) <= 1:
            rows = rows.with_columns(fleet=pl.lit(labels["fleet"].drop_nulls()[0]))
        for *names, members in rows.group_by(_LABELS, maintain_order=True).agg("index").iter_rows():
            yield tuple(names), np.array(members)
