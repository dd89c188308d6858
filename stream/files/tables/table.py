"""What every tabular format is read into."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..source import BadRow

# Whether a cell is the name of a column that the caller can use.
Known = Callable[[str], bool]


@dataclass(frozen=True, eq=False)
class Column:
    """`aliases` come from other header rows. `states` are a discrete's labels and their codes."""

    index: int
    name: str
    unit: str = ""
    aliases: tuple[str, ...] = ()
    states: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows. Text cells are trimmed, and null when empty."""

    lines: NDArray[np.int64]
    cells: dict[Column, pl.Series]
    row_text: Callable[[int], str]
    bad: list[BadRow]
    done: float

    def refuse(self, row: int, reason: str) -> BadRow:
        return BadRow(int(self.lines[row]), self.row_text(row), reason)


@dataclass(frozen=True)
class Table:
    """`chunks` can be called again, and reads the file anew."""

    format: str
    columns: list[Column]
    chunks: Callable[[Sequence[Column]], Iterator[Chunk]]
    preamble: list[str] = field(default_factory=list)
    separator: str | None = None

    def listing(self) -> str:
        names = list(dict.fromkeys(column.name[:30] for column in self.columns if column.name))
        return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def trimmed(cells: pl.Series) -> pl.Series:
    return cells.str.strip_chars(" \t\r\n\0\xa0\u3000\ufeff").replace("", None)
