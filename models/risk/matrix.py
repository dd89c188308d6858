"""The risk matrix: index 1 (worst) to 25, its warning index, light and decision."""

from typing import NamedTuple

from .consequence import GRADES

# Columns are consequence grades I to V.
_MATRIX = {
    "A": (25, 23, 20, 16, 9),
    "B": (24, 22, 18, 13, 7),
    "C": (21, 19, 15, 11, 4),
    "D": (17, 14, 12, 6, 2),
    "E": (10, 8, 5, 3, 1),
}


class _Band(NamedTuple):
    indices: range
    top: int
    step: float
    light: str
    decision: str


# Indices are spaced evenly down from the top; only the last band includes its lower end.
_BANDS = (
    _Band(range(1, 7), 5, 1 / 6, "red", "Unacceptable: act now"),
    _Band(range(7, 16), 4, 1 / 9, "yellow", "Undesirable: management decides"),
    _Band(range(16, 21), 3, 1 / 5, "green", "Acceptable after review"),
    _Band(range(21, 26), 2, 1 / 4, "blue", "Acceptable"),
)


def risk_index(likelihood: str, consequence: int) -> int:
    if likelihood not in _MATRIX or consequence not in GRADES:
        raise ValueError(
            f"a risk needs a level A to E and a grade 1 to 5, not {likelihood!r}, {consequence!r}"
        )
    return _MATRIX[likelihood][GRADES.index(consequence)]


def warning_index(index: int) -> float:
    """From 5 at risk index 1 down to 1 at risk index 25."""
    band = _band(index)
    return band.top - band.step * band.indices.index(index)


def decision(index: int) -> str:
    return _band(index).decision


def light(warning: float) -> str:
    """The light of a warning index, which may be a forecast between two of the matrix's."""
    if not 1 <= warning <= 5:
        raise ValueError(f"a warning index lies from 1 to 5, not {warning}")
    return next((band for band in _BANDS if warning > band.top - 1), _BANDS[-1]).light


def _band(index: int) -> _Band:
    for band in _BANDS:
        if index in band.indices:
            return band
    raise ValueError(f"a risk index is a whole number from 1 to 25, not {index!r}")
