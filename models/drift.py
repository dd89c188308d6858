"""Robust tests for a measure that has moved away from its own past, or from its peers."""

import math
from collections.abc import Sequence
from operator import sub
from statistics import median
from typing import NamedTuple

RECENT = 5
BASELINE = 20
# A short span sees a step soon; a long one sees slow wear while it is still small.
_SPANS = (RECENT, 12)
_MIN_BASELINE = 5
_MIN_PEERS = 5
# Trimming costs a little precision on normal data.
_TRIM_PENALTY = 1.07


class Drift(NamedTuple):
    baseline: float
    recent: float
    error: float

    def exceeds(self, sigmas: float, smallest: float) -> bool:
        """Whether it grew away from zero by more than chance and by enough to matter."""
        change = abs(self.recent - self.baseline)
        return abs(self.recent) > abs(self.baseline) and change > max(sigmas * self.error, smallest)


def own_drifts(values: Sequence[float]) -> list[Drift]:
    """Trimmed means of the latest values against that of the earliest; none if too few.

    Scatter is taken from successive differences, which a slow trend does not inflate.

    >>> own_drifts([0.0, 0.1] * 10 + [1.0] * 5)[0].exceeds(sigmas=5, smallest=0.2)
    True
    """
    count, drifts = len(values), []
    if count < RECENT + _MIN_BASELINE:
        return []
    scatter = math.sqrt(math.pi) / 2 * sum(map(abs, map(sub, values[1:], values))) / (count - 1)
    for span in _SPANS:
        early = min(count - span, BASELINE)
        if early >= _MIN_BASELINE:
            error = _widened(_TRIM_PENALTY * scatter * math.sqrt(1 / span + 1 / early), count)
            drifts.append(Drift(_trimmed(values[:early]), _trimmed(values[-span:]), error))
    return drifts


def peer_drifts(values: Sequence[float]) -> list[Drift]:
    """Each value against the median of all; none if there are too few to compare.

    >>> [drift.exceeds(5, 1.0) for drift in peer_drifts([20, 21, 20, 19, 20, 40])]
    [False, False, False, False, False, True]
    """
    if len(values) < _MIN_PEERS:
        return []
    centre = median(values)
    scatter = 1.4826 * median(abs(value - centre) for value in values)
    return [Drift(centre, value, _widened(scatter, len(values))) for value in values]


def _trimmed(values: Sequence[float]) -> float:
    """The mean without the highest and the lowest."""
    return (sum(values) - max(values) - min(values)) / (len(values) - 2)


def _widened(error: float, count: int) -> float:
    # Scatter estimated from few values is often too small; Student's t widens it likewise.
    return error * (1 + 6 / count)
