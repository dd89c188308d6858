"""Geometry of a flap movement whose two sides are sampled at different instants."""

from collections.abc import Sequence
from typing import NamedTuple

# The ends of a journey are left out of its mean time, since noise there weighs most.
_FIRST_SHARE, _LAST_SHARE = 0.05, 0.95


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
    # Plain floats: on a few dozen samples they are three times as fast as NumPy.
    scale = 1 / (end - start)
    progress = [(angle - start) * scale for angle in angles]
    margin = min(noise * abs(scale), 0.3)
    departure = _last_time_below(times, progress, margin)
    arrival, midway = _first_times(times, progress, 1 - margin)
    arrival = max(arrival, departure)
    return Passage(departure, arrival, (arrival - departure) / (1 - 2 * margin), midway)


def _last_time_below(times: Sequence[float], progress: list[float], level: float) -> float:
    if progress[-1] <= level:
        return times[-1]
    for at in range(len(progress) - 2, -1, -1):
        if progress[at] <= level:
            share = (level - progress[at]) / (min(progress[at + 1 :]) - progress[at])
            return times[at] + share * (times[at + 1] - times[at])
    return times[0]


def _first_times(
    times: Sequence[float], progress: list[float], level: float
) -> tuple[float, float]:
    """When `level` was first passed, and the mean of that time over the whole journey."""
    reached, weighted = progress[0], 0.0
    passed = times[0] if reached > level else times[-1]
    for at, further in enumerate(progress):
        if further <= reached:
            continue
        since, pace = times[at - 1] - times[0], (times[at] - times[at - 1]) / (further - reached)
        low = reached if reached > _FIRST_SHARE else _FIRST_SHARE
        high = further if further < _LAST_SHARE else _LAST_SHARE
        if high > low:
            weighted += (high - low) * (since + pace * ((low + high) / 2 - reached))
        if reached <= level < further:
            passed = times[at - 1] + pace * (level - reached)
        reached = further
    weighted += max(_LAST_SHARE - max(reached, _FIRST_SHARE), 0) * (times[-1] - times[0])
    return passed, times[0] + weighted / (_LAST_SHARE - _FIRST_SHARE)
