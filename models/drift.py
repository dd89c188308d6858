"""Robust tests for a measure that has moved away from its own past, or from its peers."""

import math
from collections.abc import Sequence
from operator import sub
from statistics import median
from typing import NamedTuple

RECENT = 5
BASELINE = 20
_MIN_BASELINE = 5
_MIN_PEERS = 5


class Drift(NamedTuple):
    baseline: float
    recent: float
    error: float

    def exceeds(self, sigmas: float, smallest: float) -> bool:
        """Whether it grew away from zero by more than chance and by enough to matter."""
        change = abs(self.recent - self.baseline)
        return abs(self.recent) > abs(self.baseline) and change > max(sigmas * self.error, smallest)


def own_drift(values: Sequence[float]) -> Drift | None:
    """The median of the last few values against that of the earliest, or None if too few.

    Scatter is taken from successive differences, which a slow trend does not inflate.

    >>> own_drift([0.0, 0.1] * 10 + [1.0] * 5).exceeds(sigmas=5, smallest=0.2)
    True
    """
    count = len(values)
    early = min(count - RECENT, BASELINE)
    if early < _MIN_BASELINE:
        return None
    scatter = math.sqrt(math.pi) / 2 * sum(map(abs, map(sub, values[1:], values))) / (count - 1)
    median_error = scatter * math.sqrt(math.pi / 2 * (1 / RECENT + 1 / early))
    return Drift(median(values[:early]), median(values[-RECENT:]), _widened(median_error, count))


def peer_drifts(values: Sequence[float]) -> list[Drift] | None:
    """Each value against the median of all, or None if there are too few to compare.

    >>> [drift.exceeds(5, 1.0) for drift in peer_drifts([20, 21, 20, 19, 20, 40])]
    [False, False, False, False, False, True]
    """
    if len(values) < _MIN_PEERS:
        return None
    centre = median(values)
    scatter = 1.4826 * median(abs(value - centre) for value in values)
    return [Drift(centre, value, _widened(scatter, len(values))) for value in values]


def _widened(error: float, count: int) -> float:
    # Scatter estimated from few values is often too small; Student's t widens it likewise.
    return error * (1 + 6 / count)
