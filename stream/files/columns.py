"""Small tables that are read whole: a series to forecast, or the tables of calendar life."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..terminal import plain, stderr
from .cells import Floats, Numbers, as_text
from .dates import Calendar
from .names import squashed
from .profile import Profile
from .source import Source, open_source
from .tables.opening import open_table
from .tables.table import Column, Table
from .time_cells import dates_in, read_moments

_MOST_ROWS = 1_000_000


@dataclass
class Columns:
    source: Source
    table: Table
    lines: NDArray[np.int64]
    cells: dict[Column, pl.Series]

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names that there is."""
        for name in map(squashed, names):
            for column in self.cells:
                if name in map(squashed, (column.name, *column.aliases[:1])):
                    return column
        return None

    def keep(self, rows: NDArray[np.bool_]) -> None:
        self.lines = self.lines[rows]
        self.cells = {column: cells.filter(rows) for column, cells in self.cells.items()}

    def texts(self, column: Column) -> list[str]:
        return as_text(self.cells[column]).fill_null("").to_list()

    def numbers(self, column: Column, *, large: bool = False) -> Floats:
        """NaN for an empty cell. Any other text is an error."""
        reader = Numbers(self.source, self.table.separator)
        reader.learn(
            cells.filter(cells.str.contains(r"^[-+]?\d*[.,]?\d+([.,]\d+)?$"))
            for cells in self.cells.values()
            if cells.dtype == pl.String
        )
        values, unreadable = reader.read(self.cells[column], large=large)
        self.refuse(unreadable | np.isinf(values), column, "is not a number")
        return values

    def times(self, column: Column) -> Floats:
        calendar = Calendar(self.source, lambda: dates_in(self.table, [column]), monthly=True)
        seconds = read_moments(self.cells[column], calendar).epoch(None)
        self.refuse(~(np.abs(seconds) < 1e10), column, "is not a date")
        return seconds

    def refuse(self, rows: NDArray[np.bool_], column: Column, fault: str) -> None:
        if rows.any():
            row = int(rows.argmax())
            shown = f"{column.name} {self.texts(column)[row][:40]!r}"
            raise self.source.error(f"line {self.lines[row]}: {shown} {fault}")


@contextmanager
def read_columns(path: Path, profile: Profile, names: tuple[str, ...]) -> Iterator[Columns]:
    """`names` help to find the header."""
    known = {squashed(name) for name in names}
    with open_source(path, profile) as source:
        table = open_table(source, lambda name: squashed(name) in known)
        chunks = []
        for chunk in table.chunks(table.columns):
            chunks.append(chunk)
            if chunk.bad:
                raise source.error(f"line {chunk.bad[0].line}: {chunk.bad[0].reason}")
            if sum(len(one.lines) for one in chunks) > _MOST_ROWS:
                raise source.error(f"the table has more than {_MOST_ROWS:,} rows")
        if not any(len(chunk.lines) for chunk in chunks):
            raise source.error(f"there are no rows under {table.listing()}")
        cells = {c: _joined([chunk.cells[c] for chunk in chunks]) for c in table.columns}
        filled = {c: one for c, one in cells.items() if c.name or one.count()}
        yield Columns(source, table, np.concatenate([chunk.lines for chunk in chunks]), filled)
        for note in source.notes:
            stderr.print(plain(f"{source.name}: {note}"), style="yellow")


def _joined(parts: list[pl.Series]) -> pl.Series:
    alike = len({part.dtype for part in parts}) == 1
    return pl.concat(parts if alike else [as_text(part) for part in parts])
