"""GM(1,1) as a forecaster: alone on the latest months, and the variants that `auto` weighs.

The variants forecast from every past month at once. Buffering and accumulating are linear, so one
matrix takes a window to the moments of all of them.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..grey.gm11 import GM11, MIN_POINTS, check_buffer, fit_gm11, solve, weaken
from ..grey.many_series import background, response
from ..series_checks import Floats
from .prepared import History
from .result import Backtest, GreyResult

# Months and buffer passes: plain, as published, and a long gentle one.
VARIANTS = ((8, 0), (8, 2), (36, 1))
_LONGEST = max(months for months, _ in VARIANTS)
_MONTHS = np.array([[months] for months, _ in VARIANTS], dtype=np.float64)
_FITTED = _MONTHS - 1


def grey_paths(series: Floats, horizon: int) -> Floats:
    """A row per variant, laid out as `baseline_paths`."""
    index, seen = _window_index(len(series))
    windows = np.concatenate([series, series.cumsum() / seen]).take(index)
    operator, averaging = _operators()
    mapped, count = operator.dot(windows), len(VARIANTS)
    deviations = mapped[2 * count :]
    z_variances = averaging.dot(deviations * deviations)
    a, start = solve(mapped[:count], mapped[count : 2 * count], z_variances, _FITTED)
    paths = response(a, start, _MONTHS)
    if horizon == 1:
        return paths
    later = response(a[:, -1:], start[:, -1:], _MONTHS + np.arange(1, horizon))
    return np.concatenate([paths, later], axis=1)


@lru_cache(maxsize=64)
def _window_index(size: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Column t picks the months up to t, and the mean up to t for those before the first."""
    seen = np.arange(1, size + 1)
    index = seen + np.arange(-_LONGEST, 0)[:, None]
    return np.where(index >= 0, index, size + seen - 1), seen


@cache
def _operators() -> tuple[Floats, Floats]:
    """The rows for each variant's mean, mean of z and centred z; and those averaging the last."""
    buffered = [weaken(np.eye(_LONGEST)[:, -months:], passes) for months, passes in VARIANTS]
    zs = [background(rows).T for rows in buffered]
    means = [rows[:, 1:].mean(axis=1) for rows in buffered]
    z_means = [z.mean(axis=0) for z in zs]
    operator = np.vstack([*means, *z_means, *(z - z.mean(axis=0) for z in zs)])
    sizes = [len(z) for z in zs]
    return operator, np.repeat(np.eye(len(zs)) / sizes, sizes, axis=1)


@dataclass(frozen=True)
class GreyRecipe:
    window: int
    buffer: int
    correct: bool

    def __post_init__(self) -> None:
        check_buffer(self.buffer)
        if self.window < MIN_POINTS:
            raise ValueError(f"window must be at least {MIN_POINTS} months, not {self.window}")

    def result(self, rates: Floats, horizon: int) -> GreyResult | None:
        if len(rates) < MIN_POINTS:
            return None
        return GreyResult.of(self._fit(rates), horizon, self.buffer)

    def backtest(self, history: History, horizon: int) -> Backtest:
        """Refit after every month; until there are enough to fit, the last one is repeated."""
        rates = history.rates
        past = [
            self._fit(rates[:seen]).forecast()[0] if seen >= MIN_POINTS else rates[seen - 1]
            for seen in history.known.cumsum()[:-1]
        ]
        model = self._fit(rates)
        path = np.maximum([*past, *model.forecast(horizon)], 0) * history.exposure
        # As for a straight line, an error in the slope grows with distance from the middle.
        months = len(model.series)
        distance = (months + 1) / 2 + np.arange(horizon)
        variance = 1 + 1 / months + 12 * distance**2 / months**3
        growth = (variance / variance[0]).tolist()
        return Backtest(path, lambda: path[:-horizon], {"gm11": 1.0}, growth)

    def _fit(self, rates: Floats) -> GM11:
        return fit_gm11(rates[-self.window :], self.buffer, correct=self.correct)
