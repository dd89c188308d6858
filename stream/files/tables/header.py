"""Finds the names, units and labels among the rows at the top of a table."""

import re
from collections import Counter
from typing import NamedTuple

from ..units import split_unit, unit_of
from .table import Column, Known

HEAD_ROWS = 400
_EXTRA_ROWS = 3
_DATUM = re.compile(r"[-+−(]?[.,]?\d[\d\s.,:/TZ+eE)-]*|.*\d:\d\d.*|.*\b(19|20)\d\d\b.*")
_BRACKETED = re.compile(r"[(\[].*[)\]]")
# How NTSB files declare a discrete: %N(0:0="*",1:1="Gear Compressed").
_STATE = re.compile(r'(\d+(?:\.\d+)?):[\d.]+="([^"]*)"')

Row = list[str]


class Header(NamedTuple):
    """`rows` counts everything above the data."""

    columns: list[Column]
    preamble: list[str]
    rows: int
    names: Row


def best_row(rows: list[Row], known: Known) -> tuple[tuple[int, int], int]:
    """How much the likeliest row of names looks like one, and its index."""

    def score(row: Row) -> tuple[int, int]:
        names = {cell.strip() for cell in row if not cell.strip()[:1].isdigit()} - {""}
        return sum(known(name) or known(split_unit(name)[0]) for name in names), len(names)

    scores = [score(row) for row in rows]
    if not scores:
        return (0, 0), 0
    best = max(range(len(rows)), key=lambda index: scores[index][0])
    if scores[best][0] < 2:
        # A title may hold one known word, so the shape of the table decides.
        widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
        usual = Counter(width for width in widths if width).most_common(1) or [(0, 0)]
        wide = [index for index, width in enumerate(widths) if width >= usual[0][0]]
        widest = max(wide, key=lambda index: scores[index][0])
        best = widest if scores[widest][1] or not scores[best][0] else best
    return (scores[best][0], len(rows[best])), best


def find_header(rows: list[Row], known: Known) -> Header:
    rows = [[cell.strip() for cell in row] for row in rows]
    at = best_row(rows, known)[1]
    names, end = rows[at], at + 1 + _header_rows(rows[at + 1 : at + 2 + _EXTRA_ROWS])
    above = [row for row in rows[max(at - 2, 0) : at] if len(row) >= len(names) - 1 > 0]
    others = [row + [""] * len(names) for row in (*above, *rows[at + 1 : end])]
    units = max(others, key=_unit_count, default=None)
    if units is None or not _unit_count(units):
        units = [""] * len(names)
    columns = [
        column(index, name, units[index], [row[index] for row in others if row is not units])
        for index, name in enumerate(names)
    ]
    return Header(columns, [" ".join(filter(None, row)) for row in rows[:at]], end, names)


def column(index: int, name: str, unit: str = "", others: list[str] | None = None) -> Column:
    bare, own_unit = split_unit(name)
    labels = [text for text in others or () if text]
    joined = [both for text in labels for both in (f"{text} {bare}", f"{bare} {text}")]
    states = {label: float(code) for text in labels for code, label in _STATE.findall(text)}
    return Column(index, name, unit.strip("()[] ") or own_unit, (bare, *joined, *labels), states)


def _unit_count(row: Row) -> int:
    return sum(bool(unit_of(cell)) for cell in row)


def _header_rows(rows: list[Row]) -> int:
    """How many of the rows under the names are more of the header. When in doubt, none."""
    count = 0
    for at, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        data = sum(bool(_DATUM.fullmatch(cell)) for cell in cells)
        if data:
            # Above rows of numbers, a row of words is no data.
            return at if data >= 0.7 * len(cells) and len(cells) > 3 else count
        units = sum(bool(unit_of(cell) or _BRACKETED.fullmatch(cell)) for cell in cells)
        translated = sum(not cell.isascii() for cell in cells)
        typed = sum(cell.upper() in ("NUMBER", "TEXT") or cell.startswith("%") for cell in cells)
        if 2 * (units + translated + typed) > len(cells):
            count = at + 1
    return count
