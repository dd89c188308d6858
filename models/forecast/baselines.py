"""Level, trend and seasonal baselines, forecast from every past month at once.

Each baseline is the best linear predictor for one fixed mix of noise, wandering level, trend and
yearly pattern: exponential smoothing that also knows how little a short past shows. Nothing is
fitted, so one Cholesky factor per baseline, computed once, serves every series and origin.
"""

from functools import cache, lru_cache

import numpy as np

from ..series_checks import MAX_HORIZON, Floats

MAX_HISTORY = 60
_YEAR = 12

# Variances of the level's monthly step, the slope and the yearly pattern, over that of the noise.
_MIXES = [
    (drift, trend, season * (1 + drift))
    for drift, trend in ((0.01, 0), (0.2, 0), (0.02, 0.003), (3, 0.5))
    for season in (0, 0.3, 5)
]
FAMILIES = tuple(
    "seasonal" if season else "trend" if trend else "level" for _, trend, season in _MIXES
)


def baseline_paths(series: Floats, horizon: int) -> Floats:
    """A row per baseline: months 2 to n each forecast a month before, then `horizon` more."""
    size = len(series)
    factors, inverses, scales = _factors()
    # Measured from the first month, a constant series is forecast exactly.
    surprises = inverses[:, :size, :size] @ (series - series[0])
    past = series[1:] - scales[:, 1:size] * surprises[:, 1:]
    future = np.vecdot(factors[:, size : size + horizon, :size], surprises[:, None, :])
    return np.concatenate([past, future + series[0]], axis=1)


@lru_cache(maxsize=256)
def variance_growth(size: int, horizon: int) -> Floats:
    """A row per baseline: the variance of each step's error over that of the first."""
    future = slice(size, size + horizon)
    variances = (_factors()[0][:, future, future] ** 2).sum(axis=2)
    return np.asarray(variances / variances[:, :1])


@cache
def _factors() -> tuple[Floats, Floats, Floats]:
    months = np.arange(MAX_HISTORY + MAX_HORIZON)
    lag = np.abs(months[:, None] - months)
    walk = np.minimum(months[:, None], months)
    # A slope that fades over about two years, summed into a level.
    slope = (0.96**lag).cumsum(axis=0).cumsum(axis=1)
    # Neighbouring months are alike, and the pattern changes slowly over the years.
    yearly = 0.8 * np.exp(-4 * np.sin(np.pi * lag / _YEAR) ** 2) + 0.2 * (lag % _YEAR == 0)
    yearly *= 0.998**lag
    unknown_start = 1e4
    covariances = [
        unknown_start + (lag == 0) + drift * walk + trend * slope + season * yearly
        for drift, trend, season in _MIXES
    ]
    factors = np.linalg.cholesky(np.array(covariances))
    inverses = np.linalg.inv(factors[:, :MAX_HISTORY, :MAX_HISTORY])
    return factors, inverses, np.diagonal(factors, 0, 1, 2).copy()
