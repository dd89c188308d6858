"""Level, trend and seasonal baselines, forecast from every past month at once.

Each baseline is the best linear predictor for one fixed mix of noise, wandering level, trend and
yearly pattern: exponential smoothing that also knows how little a short past shows. Nothing is
fitted, so one Cholesky factor per baseline, computed once, serves every series and origin.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from qarwatch.models.series import MAX_HORIZON, Floats

MAX_HISTORY = 72
_YEAR = 12


class Baseline(NamedTuple):
    """Variances as multiples of the monthly noise."""

    drift: float
    trend: float
    season: float

    @property
    def family(self) -> str:
        return "seasonal" if self.season else "trend" if self.trend else "level"


BASELINES = tuple(
    Baseline(drift, trend, season)
    for drift, trend in ((0.002, 0), (0.02, 0), (0.2, 0), (2, 0), (0.02, 0.01), (2, 1))
    for season in (0, 0.3 * (1 + drift), 5 * (1 + drift))
)


def rolling_baselines(series: Floats, horizon: int) -> Floats:
    """Indexed by baseline, origin and step: the forecast after origin + 1 months."""
    size = len(series)
    factors, inverses = _factors()
    # Measured from the first month, a constant series is forecast exactly.
    surprises = inverses[:, :size, :size] @ (series - series[0])
    paths = np.empty((len(BASELINES), size, horizon))
    known = (factors[:, : size + horizon, :size] @ surprises[:, :, None])[:, :, 0] + series[0]
    for step in range(horizon):
        # Taking away a month's surprise gives the forecast made before it was seen.
        band = np.diagonal(factors, -step, 1, 2)[:, :size]
        known[:, step : step + size] -= band * surprises
        paths[:, :, step] = known[:, step + 1 : step + 1 + size]
    return paths


@cache
def _factors() -> tuple[Floats, Floats]:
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
        for drift, trend, season in BASELINES
    ]
    factors = np.linalg.cholesky(np.array(covariances))
    return factors, np.linalg.inv(factors[:, :MAX_HISTORY, :MAX_HISTORY])
