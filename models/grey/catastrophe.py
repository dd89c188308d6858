"""Grey catastrophe prediction: GM(1,1) on the positions at which a reading broke a limit.

Follows Wan and Xiao, "Submarine Missile Test Power System Failure Forecast Based on Grey Model".

>>> volts = [223, 221, 208, 226, 218, 219, 220, 200, 221, 195, 222, 224, 221, 185, 217, 223, 201]
>>> predict_catastrophes(volts, below=210, horizon=2).forecast.round(2).tolist()
[22.03, 28.39]
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..series_checks import Floats, as_series, check_horizon
from .gm11 import GM11, MIN_POINTS, fit_gm11


@dataclass(frozen=True)
class Catastrophes:
    """Past and predicted breaches, as 1-based positions or in the unit of the given times.

    `forecast` is empty when `reason` says why there is none. `overdue` means that the first
    prediction lies at or before the newest reading. `by_mean_gap` is a plain cross-check: the
    last breach plus the mean gap between breaches.
    """

    past: Floats
    forecast: Floats
    model: GM11 | None = None
    by_mean_gap: float | None = None
    overdue: bool = False
    reason: str | None = None


def predict_catastrophes(
    values: ArrayLike,
    *,
    below: float | None = None,
    above: float | None = None,
    times: ArrayLike | None = None,
    horizon: int = 1,
    episodes: bool = False,
    recent: int | None = None,
) -> Catastrophes:
    """Predict the next `horizon` readings under `below` or over `above`. NaN is no reading.

    `times` (any unit, rising) places unevenly spaced readings. With `episodes`, consecutive
    readings beyond the limit count once. `recent` fits only that many of the latest breaches.
    """
    check_horizon(horizon)
    if recent is not None and recent < MIN_POINTS:
        raise ValueError(f"recent must be at least {MIN_POINTS}, not {recent}")
    readings = as_series(values, gaps=True, signed=True)
    taken = ~np.isnan(readings)
    clock = _clock(times, len(readings))
    breached = _beyond(readings[taken], below, above)
    if episodes:
        breached[1:] &= ~breached[:-1]
    past = clock[taken][breached]
    if len(past) < MIN_POINTS:
        reason = f"the limit was broken {len(past)} times, and a prediction needs {MIN_POINTS}"
        return Catastrophes(past, np.empty(0), reason=reason)

    # GM(1,1) depends on where counting starts. The first reading is position 1 and a step is
    # the typical spacing, so evenly spaced times give the same answer as plain positions.
    step = float(np.median(np.diff(clock)))
    origin = clock[0] - step
    used = past[-recent:] if recent else past
    model = fit_gm11((used - origin) / step)
    forecast = origin + step * model.forecast(horizon)
    by_mean_gap = float(used[-1] + np.diff(used).mean())
    if forecast[0] <= past[-1]:
        reason = "the breaches fit GM(1,1) too badly: it puts the next one before the last"
        return Catastrophes(past, np.empty(0), model, by_mean_gap, reason=reason)
    return Catastrophes(past, forecast, model, by_mean_gap, bool(forecast[0] <= clock[taken][-1]))


def _clock(times: ArrayLike | None, size: int) -> Floats:
    if times is None:
        return np.arange(1.0, size + 1)
    clock = as_series(times, "times", signed=True)
    if len(clock) != size:
        raise ValueError(f"there are {size} values but {len(clock)} times")
    if (np.diff(clock) <= 0).any():
        raise ValueError("times must rise, with no time given twice")
    return clock


def _beyond(readings: Floats, below: float | None, above: float | None) -> NDArray[np.bool_]:
    if below is None and above is None:
        raise ValueError("catastrophe prediction needs a limit: below, above or both")
    low = -math.inf if below is None else below
    high = math.inf if above is None else above
    if not low <= high:
        raise ValueError("limits must be numbers, with the lower one not above the upper one")
    return (readings < low) | (readings > high)
