"""Numbers, tails and ids as locales and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...schemas.errors import InputError
from .names import squashed
from .source import Source

Floats = NDArray[np.float64]

_NO_VALUE = re.compile(r"[-–—?]*|.*\*.*|nan|n/?a|#n/a|null|none|ncd|invalid")
# Text with any other letter, or with the marks of a time or a date, is no number.
_MAY_BE_NUMBER = rf"^(?:[^\p{{L}}:/]*(?:e[-+]?\d+)?|{_NO_VALUE.pattern})$"
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"
# A mark is surely the decimal one if it does not set off a group of thousands.
_DECIMAL = r"{0}(?:\d{{1,2}}|\d{{4,}})(?:\D|$)|(?:^|[^\d.,])(?:0|\d{{4,}}){0}\d|{1}\d{{3}}{0}\d"
_EVIDENCE = {
    ".": _DECIMAL.format(r"\.", ",") + r"|,\d{3},\d{3}",
    ",": _DECIMAL.format(",", r"\.") + r"|\.\d{3}\.\d{3}",
}


class Numbers:
    """Reads one file's numbers. Its decimal mark is learned from the cells that show it."""

    def __init__(self, source: Source, separator: str | None) -> None:
        self._source = source
        self._mark = source.profile.decimal
        self._shown: set[str] = set()
        self._separator = separator

    def learn(self, columns: Iterable[pl.Series]) -> None:
        texts = [cells for cells in columns if cells.dtype == pl.String]
        for mark, evidence in _EVIDENCE.items():
            if mark not in self._shown and any(c.str.contains(evidence).any() for c in texts):
                self._shown.add(mark)

    def read(
        self, cells: pl.Series, words: Mapping[str, float] | None = None, *, large: bool = False
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """The values, NaN where there is none, and which cells could not be read.

        `words` gives values to lower-case text. `large` values may well have thousands marks.
        """
        if cells.dtype != pl.String:
            return cells.cast(pl.Float64).to_numpy().copy(), np.zeros(len(cells), dtype=bool)
        mark = self._mark_for(cells, large)
        usual = cells
        if mark == ",":
            usual = cells.set(cells.str.contains(".", literal=True), None).str.replace(",", ".")
        values = usual.cast(pl.Float64, strict=False)
        odd = values.is_null() & cells.is_not_null()
        if odd.any():
            texts = cells.filter(odd).unique().to_list()
            meant = {text: _odd_number(text, mark, words or {}) for text in texts}
            values = values.fill_null(
                cells.replace_strict(meant, default=None, return_dtype=pl.Float64)
            )
        return values.to_numpy().copy(), (values.is_null() & odd).to_numpy()

    @property
    def sure(self) -> bool:
        return bool(self._mark) or len(self._shown) == 1

    def read_loosely(
        self, cells: pl.Series, words: Mapping[str, float]
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """As `read`, for a column that may hold anything. It never raises."""
        if cells.dtype.is_numeric():
            return self.read(cells)
        cells = cells.cast(pl.String)
        plain = cells.cast(pl.Float64, strict=False)
        if plain.null_count() == cells.null_count() and self._mark_for(cells[:0], False) == ".":
            return plain.to_numpy().copy(), np.zeros(len(cells), dtype=bool)
        # Parsing each distinct text of a column of remarks or times would be slow.
        lower = cells.str.to_lowercase()
        hopeless = ~(lower.str.contains(_MAY_BE_NUMBER) | lower.is_in(list(words))).fill_null(True)
        try:
            values, unreadable = self.read(cells.set(hopeless, None), words)
        except InputError:
            hopeless |= cells.str.contains(",", literal=True).fill_null(False)
            values, unreadable = self.read(cells.set(hopeless, None), words)
        return values, unreadable | hopeless.to_numpy()

    def _mark_for(self, cells: pl.Series, large: bool) -> str:
        if self._mark:
            return self._mark
        if len(self._shown) == 1:
            return next(iter(self._shown))
        marks = ",." if large and self._separator == ";" else ","
        doubtful = cells.filter(cells.str.contains(rf"\d[{marks}]\d"))
        if doubtful.is_empty():
            return "."
        own = [mark for mark, evidence in _EVIDENCE.items() if cells.str.contains(evidence).any()]
        if len(own) == 1:
            return own[0]
        if not own and self._separator == ",":
            return "."
        raise self._source.error(
            f"in {doubtful[0]!r}, it is unclear which mark is the decimal one; set "
            '`decimal = ","` or `decimal = "."` in a profile'
        )


def _odd_number(text: str, mark: str, words: Mapping[str, float]) -> float | None:
    text = unicodedata.normalize("NFKC", text).casefold()
    if text in words:
        return words[text]
    if _NO_VALUE.fullmatch(text):
        return math.nan
    text = text.replace("−", "-").replace("–", "-").removesuffix("°")
    if negative := re.fullmatch(r"\((.+)\)|(.+)-", text):
        text = "-" + (negative[1] or negative[2])
    grouped = _GROUPED.format(" '’" + ("." if mark == "," else ","))
    if whole := re.match(rf"[-+]?{grouped}(?=[{mark}]|$)", text):
        text = re.sub(r"[^-+\d]", "", whole[0]) + text[whole.end() :]
    text = text.replace(mark, ".")
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text) else None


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
