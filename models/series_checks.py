"""Checks shared by every method that takes a series."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

RATE_HOURS = 1000.0
MAX_HORIZON = 60
# Far beyond any count or reading, yet sums of squares stay finite.
_LARGEST = 1e30


def as_series(
    values: ArrayLike, name: str = "values", *, gaps: bool = False, signed: bool = False
) -> Floats:
    """Return `values` as a flat float array, or raise ValueError naming the first bad one."""
    try:
        series = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a list of numbers") from error
    if series.ndim != 1:
        raise ValueError(f"{name} must be a flat list of numbers")
    if len(series) and series.min() >= 0 and series.max() <= _LARGEST:
        return series
    _refuse(np.abs(series) > _LARGEST, name, "is infinite or too large")
    if not gaps:
        _refuse(np.isnan(series), name, "is missing")
    if not signed:
        _refuse(series < 0, name, "is negative")
    return series


def counts_and_exposure(counts: ArrayLike, hours: ArrayLike | None) -> tuple[Floats, Floats]:
    """Return counts, and exposure in thousands of hours (1 a month without hours).

    A month that lacks its count or its hours is a gap: 0 in both arrays.
    """
    defects = as_series(counts, "counts", gaps=True)
    known = ~np.isnan(defects)
    if hours is None:
        return np.where(known, defects, 0.0), known.astype(np.float64)
    exposure = as_series(hours, "hours", gaps=True) / RATE_HOURS
    if len(exposure) != len(defects):
        raise ValueError(f"there are {len(defects)} counts but {len(exposure)} hours")
    known &= exposure > 1 / _LARGEST
    return np.where(known, defects, 0.0), np.where(known, exposure, 0.0)


def failure_rate(defects: float, hours: float) -> float:
    """Defects per 1,000 flight hours."""
    if not hours > 0:
        raise ValueError("a rate needs flight hours above zero")
    return RATE_HOURS * defects / hours


def check_horizon(horizon: int) -> None:
    if not isinstance(horizon, int | np.integer) or not 1 <= horizon <= MAX_HORIZON:
        raise ValueError(f"horizon must be a whole number from 1 to {MAX_HORIZON}, not {horizon}")


def _refuse(bad: NDArray[np.bool_], name: str, fault: str) -> None:
    if bad.any():
        raise ValueError(f"{name}: number {int(bad.argmax()) + 1} {fault}")
