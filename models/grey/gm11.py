"""GM(1,1): an exponential trend fitted through the running sum of a short series.

Follows Li, Tang and Xie, "Failure Prediction on the Cessna Plane Based on Grey Theory".

>>> model = fit_gm11([10.58, 8.93, 9.80, 11.54, 7.75, 7.48, 7.83, 7.80], buffer=2)
>>> round(float(model.forecast(1)[0]), 4), model.grade
(7.6609, 2)
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from qarwatch.models.series import Floats, as_series, check_horizon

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
# Keeps a runaway fit finite; its range of use already says not to trust it.
_LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class GM11:
    """A fitted model of x(k) + a z(k) = b. `series` is the data after any buffer."""

    series: Floats
    a: float
    b: float
    correction: "ResidualCorrection | None" = None

    @property
    def fitted(self) -> Floats:
        return self._at(np.arange(len(self.series), dtype=np.float64))

    def forecast(self, horizon: int = 1) -> Floats:
        """The next values as the formula gives them, which can be below zero."""
        check_horizon(horizon)
        return self._at(len(self.series) + np.arange(horizon, dtype=np.float64))

    @property
    def residuals(self) -> Floats:
        residuals = self.series - self.fitted
        return np.where(np.abs(residuals) <= _ROUNDING * self.series.max(), 0.0, residuals)

    @property
    def c(self) -> float:
        """Posterior ratio: SD of the residuals over SD of the data."""
        scatter = float(self.residuals.std())
        return scatter / float(self.series.std()) if scatter else 0.0

    @property
    def p(self) -> float:
        """Share of residuals within 0.6745 SD of the data of their mean."""
        residuals = self.residuals
        near = np.abs(residuals - residuals.mean()) <= _PROBABLE_ERROR * self.series.std()
        return float(near.mean())

    @property
    def grade(self) -> int:
        """1 (good) to 4 (failed). It grades the fit to the past, not the forecast."""
        p, c = self.p, self.c
        passed = (n for n, (low, high) in enumerate(_GRADES, 1) if p > low and c < high)
        return next(passed, 4)

    @property
    def accuracy(self) -> float:
        """One minus the mean relative error of the fit, over the values above zero."""
        positive = self.series > 0
        if not positive.any():
            return 1.0
        return 1 - float(np.mean(np.abs(self.residuals[positive]) / self.series[positive]))

    @property
    def range_of_use(self) -> RangeOfUse:
        # The published table covers growth only; decay as steep is no more trustworthy.
        return next((use for limit, use in _RANGES if abs(self.a) <= limit), "unusable")

    def _at(self, steps: Floats) -> Floats:
        curve = response(self.series[0], self.a, self.b, steps)
        values = np.where(steps == 0, self.series[0], curve)
        if self.correction is not None:
            since = steps - self.correction.start
            extra = self.correction.sign * self.correction.model._at(np.maximum(since, 0))
            values += np.where(since >= 0, extra, 0.0)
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
    series = weaken(as_series(values), buffer)
    if len(series) < MIN_POINTS:
        raise ValueError(f"GM(1,1) needs at least {MIN_POINTS} values, and there are {len(series)}")
    a, b = coefficients(series)
    model = GM11(series, float(a), float(b))
    return replace(model, correction=_fit_correction(model.residuals)) if correct else model


def weaken(values: ArrayLike, passes: int = 1) -> Floats:
    """Buffer operator D: each value becomes the mean of itself and all later ones in its row."""
    if not 0 <= passes <= MAX_BUFFER:
        raise ValueError(f"buffer must be from 0 to {MAX_BUFFER}, not {passes}")
    backwards = np.asarray(values, dtype=np.float64)[..., ::-1]
    for _ in range(passes):
        backwards = backwards.cumsum(axis=-1) / np.arange(1, backwards.shape[-1] + 1)
    return backwards[..., ::-1].copy()


def coefficients(rows: Floats) -> tuple[Floats, Floats]:
    """Least-squares a and b of each row. A row with nothing to fit a slope to gets a = 0."""
    later = rows[..., 1:]
    size = later.shape[-1]
    # The first value only shifts z, so it is left out of the sums for accuracy.
    z = later.cumsum(axis=-1) - later / 2
    z_mean, mean = z.sum(axis=-1) / size, later.sum(axis=-1) / size
    z = z - z_mean[..., None]
    spread = np.vecdot(z, z)
    a = -np.vecdot(z, later - mean[..., None]) / np.where(spread > 0, spread, np.inf)
    return a + 0.0, mean + a * (z_mean + rows[..., 0])


def response(first: Floats | float, a: Floats | float, b: Floats | float, steps: Floats) -> Floats:
    """(x(1) − b/a)(1 − e^a)e^(−ak), rearranged so that it holds at a = 0."""
    growth = np.exp(np.minimum(-a * steps, _LARGEST_EXPONENT))
    return np.asarray((b - a * first) * exprel(a) * growth)


def extrapolate(rows: Floats, horizon: int) -> Floats:
    """The next `horizon` values of every row at once."""
    a, b = coefficients(rows)
    steps = rows.shape[-1] + np.arange(horizon, dtype=np.float64)
    return response(rows[..., :1], a[..., None], b[..., None], steps)


def _fit_correction(residuals: Floats) -> ResidualCorrection | None:
    signs = np.sign(residuals)
    if signs[-1] == 0:
        return None
    # The first residual is always zero, so the run has a start.
    start = int(np.flatnonzero(signs != signs[-1])[-1]) + 1
    if len(residuals) - start < MIN_POINTS:
        return None
    return ResidualCorrection(start, float(signs[-1]), fit_gm11(np.abs(residuals[start:])))
