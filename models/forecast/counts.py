"""Forecast monthly defects.

>>> result = forecast_counts([4, 6, 5, 3, 7, 5, 4, 6, 5, 5, 6, 4], horizon=3)
>>> result.point.round().tolist()
[5.0, 5.0, 5.0]
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qarwatch.models.forecast.baselines import MAX_HISTORY
from qarwatch.models.forecast.combine import FADING, rolling_auto, windows
from qarwatch.models.forecast.result import Forecast, GreyResult, TrackRecord
from qarwatch.models.forecast.spread import Spread
from qarwatch.models.grey.gm11 import MIN_POINTS, extrapolate, fit_gm11, weaken
from qarwatch.models.series import Floats, check_horizon, counts_and_exposure

_TRACK_MONTHS = 24
_SHORT_HISTORY = 6


def forecast_counts(
    counts: ArrayLike,
    hours: ArrayLike | None = None,
    horizon: int = 1,
    *,
    method: Literal["auto", "gm11"] = "auto",
    window: int = 8,
    buffer: int = 0,
    correct: bool = False,
) -> Forecast:
    """Forecast the `horizon` months after a series of consecutive monthly counts.

    With `hours`, results are rates per 1,000 hours; without, defects a month. A NaN count, or NaN
    or zero hours, is a gap. `auto` combines level, trend and seasonal baselines, GM(1,1) variants
    and the grey waveform by their past error on this series. `gm11` is GM(1,1) alone.

    `window`, `buffer` and `correct` set up the GM(1,1) that is reported with either method: its
    months, passes of the weakening operator and residual correction. The published recipe is
    `method="gm11", buffer=2`.
    """
    check_horizon(horizon)
    if method not in ("auto", "gm11"):
        raise ValueError(f"unknown method {method!r}; use auto or gm11")
    if window < MIN_POINTS:
        raise ValueError(f"window must be at least {MIN_POINTS} months, not {window}")
    defects, exposure = counts_and_exposure(counts, hours)
    defects, exposure = defects[-MAX_HISTORY:], exposure[-MAX_HISTORY:]
    known = exposure > 0
    if not known.any():
        return _no_forecast(method, "there is no month with data")
    first = int(known.argmax())
    defects, exposure, known = defects[first:], exposure[first:], known[first:]
    observed = defects[known] / exposure[known]
    grey = _grey(observed[-window:], horizon, buffer, correct)
    rates = _filled(defects, exposure)
    if method == "auto":
        paths, weights = rolling_auto(rates, known, horizon)
    elif grey is None:
        return _no_forecast(method, f"GM(1,1) needs {MIN_POINTS} months")
    else:
        paths = np.maximum(extrapolate(weaken(windows(rates, window), buffer), horizon), 0)
        paths[-1], weights = grey.forecast, {"gm11": 1.0}
    point = paths[-1]
    spread = _spread(defects, exposure, paths)
    lower, upper = spread.interval()
    return Forecast(
        point,
        np.minimum(lower, point),
        np.maximum(upper, point),
        spread.mean / spread.exposure,
        method,
        weights,
        _track(paths, rates, known),
        grey,
        None,
        None,
        spread,
    )


def _no_forecast(method: str, reason: str) -> Forecast:
    nothing = np.empty(0)
    return Forecast(nothing, nothing, nothing, nothing, method, reason=reason)


def _grey(rates: Floats, horizon: int, buffer: int, correct: bool) -> GreyResult | None:
    if len(rates) < MIN_POINTS:
        return None
    model = fit_gm11(rates, buffer, correct=correct)
    return GreyResult(
        tuple(np.maximum(model.forecast(horizon), 0).tolist()),
        model.a,
        model.b,
        model.c,
        model.p,
        model.grade,
        model.range_of_use,
        len(rates),
        buffer,
        model.correction is not None,
    )


def _filled(defects: Floats, exposure: Floats) -> Floats:
    fading = FADING[: len(defects), : len(defects)] ** 6
    usual = (fading @ defects) / (fading @ exposure)
    lacking = np.maximum(np.median(exposure[exposure > 0]) / 2 - exposure, 0)
    return (defects + lacking * usual) / (exposure + lacking)


def _track(paths: Floats, rates: Floats, known: NDArray[np.bool_]) -> TrackRecord | None:
    scored = np.flatnonzero(known)[MIN_POINTS:][-_TRACK_MONTHS:]
    if not len(scored):
        return None
    return TrackRecord(
        len(scored),
        float(np.abs(paths[scored - 1, 0] - rates[scored]).mean()),
        float(np.abs(rates[scored - 1] - rates[scored]).mean()),
    )


def _spread(defects: Floats, exposure: Floats, paths: Floats) -> Spread:
    usual = float(exposure[exposure > 0][-3:].mean())
    mean = paths[-1] * usual + 0.25
    expected = paths[:-1, 0] * exposure[1:]
    dispersion = (((defects[1:] - expected) ** 2).sum() + 1) / (expected.sum() + 1)
    return Spread(mean, np.full_like(mean, dispersion), usual, bool((defects % 1 == 0).all()))
