"""Tails, fleets and ids as text, without the marks that spreadsheets leave on them."""

import re
import unicodedata

import polars as pl

from qarwatch.stream.files.names import squashed
from qarwatch.stream.files.source import Source


def as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    return cells.cast(pl.String)


def tidy(text: str) -> str:
    """A number's `.0` and a formula's `="..."` are not part of a name."""
    text = unicodedata.normalize("NFKC", text)
    match = re.fullmatch(r'(\d+)\.0|="(.*)"', text)
    return (match[1] or match[2] or "") if match else text


class Spellings:
    """In one file, `G-ABCD` and `gabcd` are one aircraft. The commonest spelling stands."""

    def __init__(self, source: Source, field: str) -> None:
        self._source, self._field = source, field
        self._standing: dict[str, str] = {}

    def unify(self, cells: pl.Series) -> pl.Series:
        cells = as_text(cells).alias("text")
        counts = cells.drop_nulls().value_counts().sort("count", "text", descending=[True, False])
        changes = {}
        for text in counts["text"]:
            name = tidy(text)
            standing = self._standing.setdefault(squashed(name) or name, name)
            if standing != name:
                self._source.note(f"the {self._field} {name!r} was read as {standing!r}")
            if standing != text:
                changes[text] = standing
        return cells.replace(changes) if changes else cells
