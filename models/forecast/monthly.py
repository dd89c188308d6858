"""Forecast monthly defects.

>>> result = forecast_counts([4, 6, 5, 3, 7, 5, 4, 6, 5, 5, 6, 4], horizon=3)
>>> result.point.round().tolist()
[5.0, 5.0, 5.0]
"""

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..grey.gm11 import MIN_POINTS, range_warning
from ..series_checks import check_horizon
from .combine import combine
from .distribution import Spread
from .grey_methods import GreyRecipe
from .prepared import History, prepare
from .result import Backtest, Forecast, TrackRecord

_TRACK_MONTHS = 24
_SHORT_HISTORY = 6
_STALE_MONTHS = 3
# Until its own errors show otherwise, a series scatters as Poisson counts do or, if it is not
# counts, by a quarter of its mean. That guess weighs as much as this many months.
_PRIOR_MONTHS = 2.0
_PRIOR_SCATTER = 0.25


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
    recipe = GreyRecipe(window, buffer, correct)
    history = prepare(counts, hours)
    if history is None:
        return _no_forecast(method, "no recent month has data")
    grey = partial(recipe.result, history.rates, horizon)
    if method == "auto":
        backtest, caution = combine(history, horizon), _caution(history)
    elif alone := grey():
        backtest = recipe.backtest(history, horizon)
        caution = range_warning(alone.a, horizon, corrected=alone.corrected) or _caution(history)
    else:
        reason = f"GM(1,1) needs {MIN_POINTS} months with data, and there are {len(history.rates)}"
        return _no_forecast(method, reason)

    months = _spreads(history, backtest)
    rows = []
    for value, month in zip(backtest.path[-horizon:].tolist(), months, strict=True):
        low, high = month.interval()
        rows.append((value, min(low, value), max(high, value), month.mean))
    table = np.array(rows) / history.exposure
    return Forecast(
        point=table[:, 0],
        lower=table[:, 1],
        upper=table[:, 2],
        mean=table[:, 3],
        method=method,
        weights=backtest.weights,
        caution=caution,
        _months=months,
        _exposure=history.exposure,
        _gm11=grey,
        _track_record=partial(_track_record, history, backtest),
    )


def _no_forecast(method: str, reason: str) -> Forecast:
    nothing = np.empty(0)
    return Forecast(nothing, nothing, nothing, nothing, method, reason=reason)


def _spreads(history: History, backtest: Backtest) -> tuple[Spread, ...]:
    """The coming months' distributions, from how far past months fell from their forecasts."""
    past, evidence = len(history.memory), history.evidence
    means = backtest.path + backtest.skew
    coming = means[past:].tolist()
    errors = history.counts[1:] - means[:past]
    size = float(history.memory.dot(means[:past]))
    prior = 1 + 1 / len(history.rates) if history.whole else _PRIOR_SCATTER**2 * coming[0]
    seen = float(history.memory.dot(errors * errors)) / size if size > 0 else prior
    dispersion = (evidence * seen + _PRIOR_MONTHS * prior) / (evidence + _PRIOR_MONTHS)
    # The scatter is itself estimated, and the weights were chosen on the same months.
    dispersion *= 1 + 1 / (evidence + 1)
    # A clean record does not make a defect impossible: half a defect in that time (Jeffreys).
    least = 0.5 / (evidence + 1) if history.whole else 0.0
    return tuple(
        Spread(max(mean, least), dispersion * growth, history.whole)
        for mean, growth in zip(coming, backtest.growth, strict=True)
    )


def _track_record(history: History, backtest: Backtest) -> TrackRecord | None:
    scored = history.known.nonzero()[0][MIN_POINTS:][-_TRACK_MONTHS:]
    months = len(scored)
    if not months:
        return None
    actual = history.rates[-months:]
    errors = np.abs(backtest.replay()[scored - 1] / history.exposure - actual).sum()
    naive = np.abs(history.rates[-months - 1 : -1] - actual).sum()
    return TrackRecord(months, float(errors) / months, float(naive) / months)


def _caution(history: History) -> str | None:
    if len(history.rates) < _SHORT_HISTORY:
        return f"it rests on fewer than {_SHORT_HISTORY} months of data"
    if not any(history.known[-_STALE_MONTHS:]):
        return f"the last {_STALE_MONTHS} months have no data"
    return None
