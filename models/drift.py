"""Robust tests for a measure that has moved away from its own past, or from its peers."""

import math
from collections.abc import Sequence
from functools import lru_cache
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
    counts = measured.cumsum(axis=0)
    # A column that began late takes its own first values.
    chosen = counts[:-RECENT] <= _MIN_BASELINE
    chosen[:early] = True
    centre = _centres(table[:-RECENT], chosen & measured[:-RECENT])
    weight = _weights(table, measured, counts[-1], resolution)
    weight[counts[-RECENT - 1] < _MIN_BASELINE] = 0
    members = groups * weight[:, None]
    weights = measured @ members
    sums = np.where(measured & (weight > 0), table - centre, 0) @ members
    sigmas = _ramp_sigmas(sums, weights, early)
    baselines = centre @ members / np.maximum(members.sum(axis=0), 1e-12)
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


def _centres(past: Floats, chosen: NDArray[np.bool_]) -> Floats:
    """Each column's median of the chosen values, or 0. NumPy's nanmedian is ten times as slow."""
    ordered, counts = np.where(chosen, past, np.inf), chosen.sum(axis=0)
    ordered.sort(axis=0)
    columns = np.arange(past.shape[1])
    middle = ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]
    return np.where(np.isfinite(middle), middle / 2, 0)


def _weights(
    table: Floats, measured: NDArray[np.bool_], counts: NDArray[np.intp], resolution: Floats
) -> Floats:
    # The measured values, one column after another, so that successive ones are neighbours.
    values, columns = table.T[measured.T], np.arange(len(counts)).repeat(counts)
    steps = np.abs(values[1:] - values[:-1])
    steps[(columns[1:] != columns[:-1]) | np.isnan(steps)] = 0
    pairs = np.maximum(counts - 1, 1)
    scatter = math.sqrt(math.pi) / 2 * np.bincount(columns[1:], steps, len(counts)) / pairs
    weights: Floats = 1 / (np.maximum(scatter, resolution) * (1 + 2 / pairs)) ** 2
    return weights


@lru_cache(maxsize=64)
def _ramps(flights: int) -> tuple[Floats, Floats]:
    """A row for each ramp, rising to the latest flight, and the squares of those."""
    lengths = np.minimum(_RAMPS, flights - _MIN_BASELINE)
    ramps = np.maximum(lengths - np.arange(flights)[::-1], 0.0)
    return ramps, ramps**2


def _ramp_sigmas(sums: Floats, weights: Floats, early: int) -> Floats:
    """Weighted regression on each ramp; the strongest stands."""
    root, flown = np.sqrt(weights), weights > 0
    scores = sums / np.where(flown, root, 1)
    # The columns of one flight may err together, which their own scatter does not show.
    counts = np.maximum(flown[:early].sum(axis=0), 1)
    spread = np.maximum(math.sqrt(math.pi / 2) * np.abs(scores[:early]).sum(axis=0) / counts, 1)
    clipped = np.minimum(np.maximum(scores / spread, -_CLIP), _CLIP) * root
    ramps, squares = _ramps(len(sums))
    totals = ramps @ weights
    means = totals / np.maximum(weights.sum(axis=0), 1e-12)
    information = np.maximum(squares @ weights - means * totals, 1e-12)
    sigmas = (ramps @ clipped - means * clipped.sum(axis=0)) / np.sqrt(information)
    strongest: Floats = sigmas[np.abs(sigmas).argmax(axis=0), np.arange(sigmas.shape[1])]
    return strongest
