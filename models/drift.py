"""Robust tests for a measure that has moved away from its own past, or from its peers."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .series_checks import Floats

RECENT = 5
BASELINE = 20
# A short ramp sees a step soon; a long one sees slow wear while it is still small.
_RAMPS = np.array([RECENT, 9, 16, 30])[:, None]
_MIN_BASELINE = 5
FEWEST_FLIGHTS = RECENT + _MIN_BASELINE
_MIN_PEERS = 5
# No one flight counts for more standard deviations than this.
_CLIP = 3.0


class Drift(NamedTuple):
    """`sigmas` is the evidence for the change, in standard errors and with its sign."""

    baseline: float
    recent: float
    sigmas: float

    def exceeds(self, sigmas: float, smallest: float) -> bool:
        """Whether it grew away from zero by more than chance and by enough to matter."""
        change = self.recent - self.baseline
        return (
            abs(self.recent) > abs(self.baseline)
            and abs(change) > smallest
            and self.sigmas * math.copysign(1, change) > sigmas
        )


class Pooled(NamedTuple):
    """A value for each flight that had one."""

    values: list[float]
    drift: Drift


def own_drifts(table: Floats, groups: NDArray[np.bool_], resolution: Floats) -> list[Pooled | None]:
    """Pool each group of columns into one value a flight, and test those for a recent ramp.

    `table` has a row for each flight in time order, and NaN where a column was not measured.
    Each column is centred on its own early flights and weighted by its own scatter, taken from
    successive differences, which a slow trend does not inflate. `groups` has a column for each
    group. None stands for a group with too few flights.

    >>> table = np.array([[0.0, 5.0], [0.1, 5.2]] * 10 + [[1.0, 6.0]] * 5)
    >>> [pooled] = own_drifts(table, np.array([[True], [True]]), np.array([0.01, 0.01]))
    >>> pooled.drift.exceeds(sigmas=4, smallest=0.2)
    True
    """
    flights = len(table)
    if flights < FEWEST_FLIGHTS:
        return [None] * groups.shape[1]
    early = min(flights - RECENT, BASELINE)
    measured = ~np.isnan(table)
    # A column that began late takes its own first values.
    past = np.where(measured.cumsum(axis=0) <= _MIN_BASELINE, table, np.nan)[:-RECENT]
    past[:early] = table[:early]
    centre, weight = _centres(past), _weights(table, measured, resolution)
    weight[measured[:-RECENT].sum(axis=0) < _MIN_BASELINE] = 0
    members = groups * weight[:, None]
    weights = measured @ members
    sums = np.where(measured & (weight > 0), table - centre, 0) @ members
    sigmas = _ramp_sigmas(sums, weights, early)
    baselines = np.nan_to_num(centre) @ members / np.maximum(members.sum(axis=0), 1e-12)
    pooled = (baselines + sums / np.where(weights > 0, weights, np.nan)).T.tolist()
    results: list[Pooled | None] = []
    for values, baseline, evidence in zip(pooled, baselines.tolist(), sigmas.tolist(), strict=True):
        known = [value for value in values if value == value]
        enough = len(known) >= FEWEST_FLIGHTS
        drift = Drift(baseline, median(known[-RECENT:]), evidence) if enough else None
        results.append(Pooled(known, drift) if drift else None)
    return results


def peer_drifts(values: Sequence[float]) -> list[Drift]:
    """Each value against the median of all; none if there are too few to compare.

    >>> [drift.exceeds(5, 1.0) for drift in peer_drifts([20, 21, 20, 19, 20, 40])]
    [False, False, False, False, False, True]
    """
    if len(values) < _MIN_PEERS:
        return []
    centre = median(values)
    scatter = 1.4826 * median(abs(value - centre) for value in values)
    # Scatter estimated from few values is often too small; Student's t widens it likewise.
    error = max(scatter * (1 + 6 / len(values)), 1e-9)
    return [Drift(centre, value, (value - centre) / error) for value in values]


def _centres(past: Floats) -> Floats:
    """Column medians. NumPy's own nanmedian takes ten times as long on a small table."""
    ordered, counts = np.sort(past, axis=0), (~np.isnan(past)).sum(axis=0)
    columns = np.arange(past.shape[1])
    middle: Floats = ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]
    return middle / 2


def _weights(table: Floats, measured: NDArray[np.bool_], resolution: Floats) -> Floats:
    latest = np.maximum.accumulate(measured * np.arange(len(table))[:, None], axis=0)
    steps = np.abs(table[1:] - np.take_along_axis(table, latest[:-1], axis=0))
    counts = np.maximum(measured.sum(axis=0) - 1, 1)
    scatter = math.sqrt(math.pi) / 2 * np.where(np.isnan(steps), 0, steps).sum(axis=0) / counts
    weights: Floats = 1 / (np.maximum(scatter, resolution) * (1 + 2 / counts)) ** 2
    return weights


def _ramp_sigmas(sums: Floats, weights: Floats, early: int) -> Floats:
    """Weighted regression on each ramp; the strongest stands."""
    root = np.sqrt(weights)
    scores = sums / np.where(weights > 0, root, 1)
    # The columns of one flight may err together, which their own scatter does not show.
    counts = np.maximum((weights[:early] > 0).sum(axis=0), 1)
    spread = np.maximum(math.sqrt(math.pi / 2) * np.abs(scores[:early]).sum(axis=0) / counts, 1)
    clipped = np.clip(scores / spread, -_CLIP, _CLIP) * root
    lengths = np.minimum(_RAMPS, len(sums) - _MIN_BASELINE)
    ramps = np.maximum(lengths - np.arange(len(sums))[::-1], 0)
    totals = ramps @ weights
    means = totals / np.maximum(weights.sum(axis=0), 1e-12)
    information = np.maximum(ramps**2 @ weights - means * totals, 1e-12)
    sigmas = (ramps @ clipped - means * clipped.sum(axis=0)) / np.sqrt(information)
    strongest: Floats = sigmas[np.abs(sigmas).argmax(axis=0), np.arange(sigmas.shape[1])]
    return strongest
