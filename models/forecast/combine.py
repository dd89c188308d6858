"""The `auto` method: every candidate forecasts from every past month, and past error weighs it."""

import numpy as np
from numpy.typing import NDArray

from qarwatch.models.forecast.baselines import BASELINES, MAX_HISTORY, rolling_baselines
from qarwatch.models.grey.gm11 import extrapolate, weaken
from qarwatch.models.grey.waveform import rolling_waveform
from qarwatch.models.series import Floats

# Months and buffer passes of each GM(1,1) candidate.
_GREY = ((8, 0), (8, 2), (36, 1))
_FAMILIES = (*(baseline.family for baseline in BASELINES), *["gm11"] * len(_GREY), "waveform")
# An error counts half as much after three years.
_MEMORY = 0.5 ** (1 / 36)
_SHARPNESS = 0.5

_AGE = np.arange(MAX_HISTORY)[:, None] - np.arange(MAX_HISTORY)
# Row t weighs the months up to t.
FADING = np.where(_AGE >= 0, _MEMORY ** np.abs(_AGE), 0.0)


def rolling_auto(
    rates: Floats, known: NDArray[np.bool_], horizon: int
) -> tuple[Floats, dict[str, float]]:
    """Combined forecasts by origin and step, and each family's weight at the last origin."""
    # On the square-root scale, counts scatter about equally at every level, a spike pulls less,
    # and the mean lies near the median, which is what absolute error rewards.
    roots = np.sqrt(rates)
    paths = np.concatenate(
        [
            rolling_baselines(roots, horizon),
            [extrapolate(weaken(windows(roots, n), passes), horizon) for n, passes in _GREY],
            [rolling_waveform(roots, horizon)],
        ]
    )
    paths = np.clip(paths, 0, 2 * np.maximum.accumulate(roots)[:, None])
    weights = _weights(paths[:, :-1, 0], roots, known)
    shares = dict.fromkeys(_FAMILIES, 0.0)
    for family, weight in zip(_FAMILIES, weights[:, -1].tolist(), strict=True):
        shares[family] += weight
    return np.einsum("ct,cth->th", weights, paths) ** 2, shares


def windows(series: Floats, months: int) -> Floats:
    """Row t holds the `months` up to t. Before the series began stands its mean up to t."""
    ends = np.arange(1, len(series) + 1)
    index = ends[:, None] + np.arange(-months, 0)
    return np.where(index >= 0, series[np.maximum(index, 0)], (series.cumsum() / ends)[:, None])


def _weights(one_ahead: Floats, actual: Floats, known: NDArray[np.bool_]) -> Floats:
    """By candidate and origin, from the errors seen up to that origin.

    The longer the record, the more a given ratio of errors counts, as in a likelihood.
    """
    size = len(actual)
    fading = FADING[:size, 1:size] * known[1:]
    loss = np.abs(one_ahead - actual[1:]) @ fading.T + 1e-100
    weights = (loss.min(axis=0) / loss) ** (_SHARPNESS * fading.sum(axis=1))
    return np.asarray(weights / weights.sum(axis=0))
