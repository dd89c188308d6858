"""Geometry of a flap movement whose two sides are sampled at different instants."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_LEVELS = np.linspace(0.05, 0.95, 64)


def split_bound(angle: float, neighbours: Sequence[float]) -> float:
    """How far a sample lies beyond the other side's samples just before and after it.

    The other side was somewhere between those samples, so this is a lower bound on the split,
    where holding or interpolating it invents splits whenever the flaps move fast.

    >>> split_bound(25.0, [15.0, 25.0])
    0.0
    >>> split_bound(1.0, [5.0, 5.0])
    -4.0
    """
    if angle > neighbours[0]:
        beyond = angle - max(neighbours)
        return beyond if beyond > 0 else 0.0
    beyond = angle - min(neighbours)
    return beyond if beyond < 0 else 0.0


class Passage(NamedTuple):
    """When one side left its start, reached its end, and passed the angles in between.

    `midway` is the mean time of passing, so the difference between two sides is their lag. It is
    measured on each side's own travel, and a sensor offset does not change it.
    """

    departure: float
    arrival: float
    travel_time: float
    midway: float


def passage(
    times: Sequence[float], angles: Sequence[float], start: float, end: float, noise: float
) -> Passage:
    """Time a movement from angle `start` to `end`, ignoring `noise` degrees at either end.

    >>> timed = passage(range(7), [8, 8, 6, 4, 2, 0, 0], start=8, end=0, noise=0.25)
    >>> round(timed.travel_time, 6), round(timed.midway, 6)
    (4.0, 3.0)
    """
    when = np.asarray(times, dtype=float)
    progress = (np.asarray(angles, dtype=float) - start) / (end - start)
    margin = min(noise / abs(end - start), 0.3)
    reached = np.maximum.accumulate(progress)
    left_behind = np.minimum.accumulate(progress[::-1])[::-1]
    departure = float(np.interp(margin, left_behind, when))
    arrival = max(float(np.interp(1 - margin, reached, when)), departure)
    midway = float(np.interp(_LEVELS, reached, when).sum()) / len(_LEVELS)
    return Passage(departure, arrival, (arrival - departure) / (1 - 2 * margin), midway)
