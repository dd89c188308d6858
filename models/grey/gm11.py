"""GM(1,1): an exponential trend fitted through the running sum of a short series.

Follows Li, Tang and Xie, "Failure Prediction on the Cessna Plane Based on Grey Theory".

>>> model = fit_gm11([10.58, 8.93, 9.80, 11.54, 7.75, 7.48, 7.83, 7.80], buffer=2)
>>> round(float(model.forecast(1)[0]), 4), model.grade
(7.6609, 2)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..series_checks import Floats, as_series, check_horizon

Numbers = TypeVar("Numbers", float, Floats)

MIN_POINTS = 4
MAX_BUFFER = 10

RangeOfUse = Literal["long_term", "short_term", "great_care", "needs_correction", "unusable"]
_RANGES: tuple[tuple[float, RangeOfUse], ...] = (
    (0.3, "long_term"),
    (0.5, "short_term"),
    (0.8, "great_care"),
    (1.0, "needs_correction"),
)
# P must exceed the first number and C stay under the second, for grades 1 to 3.
_GRADES = ((0.95, 0.35), (0.8, 0.5), (0.7, 0.65))
_PROBABLE_ERROR = 0.6745
_ROUNDING = 1e-9
_NOTHING = 1e-300
# Keeps a runaway fit finite; its range of use already says not to trust it.
LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class GM11:
    """A fitted model of x(k) + a z(k) = b. `series` is the data after any buffer.

    It works in plain floats, which on a handful of values are several times faster than NumPy.
    """

    series: tuple[float, ...]
    a: float
    b: float
    correction: "ResidualCorrection | None" = None

    @property
    def fitted(self) -> Floats:
        return np.array(self._values(0, len(self.series)))

    def forecast(self, horizon: int = 1) -> Floats:
        """The next values as the formula gives them, which can be below zero."""
        check_horizon(horizon)
        return np.array(self._values(len(self.series), len(self.series) + horizon))

    @property
    def residuals(self) -> list[float]:
        noise = _ROUNDING * max(self.series)
        pairs = zip(self.series, self._values(0, len(self.series)), strict=True)
        return [x - fit if abs(x - fit) > noise else 0.0 for x, fit in pairs]

    @property
    def c(self) -> float:
        """Posterior ratio: SD of the residuals over SD of the data."""
        return self._posterior[0]

    @property
    def p(self) -> float:
        """Share of residuals within 0.6745 SD of the data of their mean."""
        return self._posterior[1]

    @property
    def grade(self) -> int:
        """1 (good) to 4 (failed). It grades the fit to the past, not the forecast."""
        p, c = self.p, self.c
        passed = (n for n, (low, high) in enumerate(_GRADES, 1) if p > low and c < high)
        return next(passed, 4)

    @property
    def accuracy(self) -> float:
        """One minus the mean relative error of the fit, over the values above zero."""
        errors = [abs(e) / x for e, x in zip(self.residuals, self.series, strict=True) if x > 0]
        return 1 - sum(errors) / max(len(errors), 1)

    @property
    def range_of_use(self) -> RangeOfUse:
        return _range_of_use(self.a)

    @cached_property
    def _posterior(self) -> tuple[float, float]:
        data, residuals = _centred(self.series), _centred(self.residuals)
        spread = math.hypot(*data)
        near = _PROBABLE_ERROR * spread / math.sqrt(len(data))
        c = math.hypot(*residuals) / spread if spread else 0.0
        return c, sum(abs(residual) <= near for residual in residuals) / len(residuals)

    def _values(self, start: int, stop: int) -> list[float]:
        a, first = self.a, self.series[0]
        # (x(1) − b/a)(1 − e^a), in a form that holds at a = 0.
        scale = (self.b - a * first) * (math.expm1(a) / a if a else 1.0)
        values = [
            scale * math.exp(min(-a * k, LARGEST_EXPONENT)) if k else first
            for k in range(start, stop)
        ]
        if fix := self.correction:
            since = max(start, fix.start)
            extras = fix.model._values(since - fix.start, stop - fix.start)
            for index, extra in enumerate(extras, since - start):
                values[index] += fix.sign * extra
        return values


@dataclass(frozen=True)
class ResidualCorrection:
    """A second model, of the closing run of same-signed residuals from index `start`."""

    start: int
    sign: float
    model: GM11


def fit_gm11(values: ArrayLike, buffer: int = 0, *, correct: bool = False) -> GM11:
    """Fit at least four non-negative values, after `buffer` passes of the weakening operator.

    With `correct`, the closing run of same-signed residuals is modelled too, if it holds four.
    """
    series = weaken(as_series(values), buffer).tolist()
    if len(series) < MIN_POINTS:
        raise ValueError(f"GM(1,1) needs at least {MIN_POINTS} values, and there are {len(series)}")
    later = series[1:]
    size = len(later)
    z = [total - x / 2 for total, x in zip(accumulate(later), later, strict=True)]
    a, start = solve(sum(later) / size, sum(z) / size, math.hypot(*_centred(z)) ** 2 / size, size)
    model = GM11(tuple(series), a, start + a * series[0])
    return replace(model, correction=_fit_correction(model.residuals)) if correct else model


def weaken(values: ArrayLike, passes: int = 1) -> Floats:
    """Buffer operator D: each value becomes the mean of itself and all later ones in its row."""
    check_buffer(passes)
    backwards = np.asarray(values, dtype=np.float64)[..., ::-1]
    for _ in range(passes):
        backwards = backwards.cumsum(axis=-1) / np.arange(1, backwards.shape[-1] + 1)
    return backwards[..., ::-1]


def check_buffer(passes: int) -> None:
    if not 0 <= passes <= MAX_BUFFER:
        raise ValueError(f"buffer must be from 0 to {MAX_BUFFER}, not {passes}")


def solve(
    mean: Numbers, z_mean: Numbers, z_variance: Numbers, size: Numbers | int
) -> tuple[Numbers, Numbers]:
    """Least-squares a, and b − a x(1), from the moments of the `size` values after the first.

    x(1) only shifts z and cancels from every forecast, so here z leaves it out. With nothing to
    fit a slope to, a is 0.
    """
    # The sum of z x telescopes to half the squared sum of x, which gives the covariance.
    a = mean * (z_mean - mean * (size / 2)) / (z_variance + _NOTHING)
    return a, mean + a * z_mean


def range_warning(a: float, horizon: int, *, corrected: bool = False) -> str | None:
    """Why a model this steep should not be trusted `horizon` steps ahead, if it should not."""
    advice = {
        "long_term": None,
        "short_term": "holds for one or two steps only" if horizon > 2 else None,
        "great_care": "holds for one or two steps at most, and with great care",
        "needs_correction": "needs great care" if corrected else "needs residual correction",
        "unusable": "is outside its range of use",
    }[_range_of_use(a)]
    return advice and f"with a = {a:.2f}, GM(1,1) {advice}"


def _range_of_use(a: float) -> RangeOfUse:
    # The published table covers growth only; decay as steep is no more trustworthy.
    return next((use for limit, use in _RANGES if abs(a) <= limit), "unusable")


def _centred(values: Sequence[float]) -> list[float]:
    mean = math.fsum(values) / len(values)
    return [value - mean for value in values]


def _fit_correction(residuals: list[float]) -> ResidualCorrection | None:
    # The first residual is always zero, so the closing run has a start.
    start = 1 + max(k for k, residual in enumerate(residuals) if residual * residuals[-1] <= 0)
    if len(residuals) - start < MIN_POINTS:
        return None
    sign = math.copysign(1, residuals[-1])
    return ResidualCorrection(start, sign, fit_gm11(np.abs(residuals[start:])))
