"""Grey waveform forecast: predict when a curve will next cross each of several levels.

Follows Li, "Fault Risk Analysis and Trend Prediction Method of Aviation Equipment" (2021).

>>> forecast_waveform([1, 3, 5, 3] * 12, horizon=2).forecast.round().tolist()
[1.0, 3.0]
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..series_checks import Floats, as_series, check_horizon
from .gm11 import MIN_POINTS
from .many_series import extrapolate

LEVELS = 7
_SAME_TIME = 1e-6
# Far from the origin the exponential is nearly straight, so a steady rhythm is carried on.
_SHIFT = 1000.0


@dataclass(frozen=True)
class Waveform:
    """The next points of a curve; empty when `reason` says why there are none.

    Only the first `reach` points lie between predicted crossings. Later ones hold the last.
    """

    forecast: Floats
    reach: int = 0
    reason: str | None = None


def forecast_waveform(
    values: ArrayLike, horizon: int = 1, *, levels: int = LEVELS, published: bool = False
) -> Waveform:
    """Forecast a curve from its crossings of its extremes and `levels` even levels between.

    As `published`, one GM(1,1) fits all crossings of a level. An exponential overshoots a long
    run of evenly spaced times, so by default only the latest four are fitted, rising and falling
    apart. A curve too short for that is forecast as published.
    """
    check_horizon(horizon)
    if not 1 <= levels <= 100:
        raise ValueError(f"levels must be from 1 to 100, not {levels}")
    curve = as_series(values, signed=True)
    if len(curve) < MIN_POINTS:
        return Waveform(np.empty(0), reason=f"a waveform needs at least {MIN_POINTS} points")
    if curve.min() == curve.max():
        return Waveform(np.full(horizon, curve[0]), horizon)

    heights = _heights(curve, levels)
    now = np.array([len(curve)])
    for pooled in (True,) if published else (False, True):
        if pooled:
            times = _from_all_crossings(curve, heights, horizon)
        else:
            times = _from_recent_crossings(curve, heights, now, horizon)
        ahead = times[np.isfinite(times) & (times > len(curve))]
        if len(ahead):
            reach = int(min(horizon, ahead.max() - len(curve)))
            return Waveform(_join(curve, heights, now, times, horizon)[0], reach)
    reason = f"no level was crossed {MIN_POINTS} times in a pattern that leads past the last point"
    return Waveform(np.empty(0), reason=reason)


def rolling_waveform(curve: Floats, horizon: int) -> Floats:
    """Row t is the forecast after t + 1 points. Only the levels come from the whole curve."""
    heights = _heights(curve, LEVELS)
    origins = np.arange(1, len(curve) + 1)
    times = _from_recent_crossings(curve, heights, origins, horizon)
    return _join(curve, heights, origins, times, horizon)


def crossing_times(curve: Floats, heights: Floats) -> Floats:
    """Indexed by height and segment: the 1-based time of the crossing there, or NaN."""
    start, rise = curve[:-1], np.diff(curve)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share = (heights[:, None] - start) / rise
    # A point exactly on a level belongs to the segment that ends there.
    return np.where((share > 0) & (share <= 1), np.arange(1, len(curve)) + share, np.nan)


def _heights(curve: Floats, levels: int) -> Floats:
    low, high = curve.min(), curve.max()
    # The extremes matter on a curve of few distinct values, which returns to them exactly.
    return np.array([low, *(low + (high - low) * (np.arange(levels) + 0.5) / levels), high])


def _from_all_crossings(curve: Floats, heights: Floats, horizon: int) -> Floats:
    """Predicted times, indexed by origin (one), height and turn; infinite where there is none."""
    times = np.full((1, len(heights), horizon + 1), np.inf)
    for level, row in enumerate(crossing_times(curve, heights)):
        past = row[~np.isnan(row)]
        if len(past) >= MIN_POINTS:
            times[0, level] = extrapolate(past, horizon + 1)
    return times


def _from_recent_crossings(
    curve: Floats, heights: Floats, origins: NDArray[np.int64], horizon: int
) -> Floats:
    """As `_from_all_crossings`, for every origin at once."""
    turns = horizon // 2 + 1
    crossings = crossing_times(curve, heights)[:, None, :]
    rising = np.diff(curve) > 0
    happened = ~np.isnan(crossings) & np.array([rising, ~rising])
    flat = np.broadcast_to(crossings, happened.shape)[happened]
    if len(flat) < MIN_POINTS:
        return np.full((len(origins), len(heights), 1), np.inf)

    # `flat` lists the crossings track by track, a track being one height and direction. Fit every
    # run of four in it, then pick for each origin the run that ends at a track's latest crossing.
    runs = flat[np.arange(len(flat) - MIN_POINTS + 1)[:, None] + np.arange(MIN_POINTS)]
    predicted = np.vstack([extrapolate(runs + _SHIFT, turns) - _SHIFT, np.full(turns, np.inf)])
    so_far = happened.reshape(2 * len(heights), -1).cumsum(axis=1)
    offsets = so_far[:, -1].cumsum() - so_far[:, -1]
    seen = np.where(origins > 1, so_far[:, origins - 2], 0).T
    run = np.where(seen >= MIN_POINTS, offsets + seen - MIN_POINTS, -1)
    return np.asarray(predicted[run].reshape(len(origins), len(heights), -1))


def _join(
    curve: Floats, heights: Floats, origins: NDArray[np.int64], times: Floats, horizon: int
) -> Floats:
    """Draw a line from each origin's point through its future crossings, and read it off."""
    rows = np.arange(len(origins))[:, None]
    ahead = times.reshape(len(origins), -1) - origins[:, None]
    ahead[ahead <= 0] = np.inf
    order = ahead.argsort(axis=1)
    ahead, height = ahead[rows, order], heights[order // times.shape[2]]
    with np.errstate(invalid="ignore"):
        clash = (np.diff(ahead) < _SAME_TIME) & (np.diff(height) != 0)
    if clash.any():
        # The curve cannot be at two heights at once, so neither prediction stands.
        ahead[:, 1:][clash] = ahead[:, :-1][clash] = np.inf
        order = ahead.argsort(axis=1)
        ahead, height = ahead[rows, order], height[rows, order]

    edge = np.zeros((len(origins), 1))
    ahead = np.hstack([edge, ahead, edge + np.inf])
    height = np.hstack([curve[origins - 1, None], height, edge])
    steps = np.arange(1, horizon + 1)
    after = (ahead[:, None, :] > steps[:, None]).argmax(axis=2)
    start, low = ahead[rows, after - 1], height[rows, after - 1]
    share = (steps - start) / (ahead[rows, after] - start)
    return np.asarray(low + share * (height[rows, after] - low))
