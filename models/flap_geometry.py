"""Geometry of a flap movement whose two sides are sampled at different instants."""

from collections.abc import Sequence
from typing import NamedTuple

# New ground gained between two samples: from and to which share of the journey, when it began,
# and its pace, as the time that the whole journey would take.
Stride = tuple[float, float, float, float]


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

    `strides` are in shares of the side's own travel, so a sensor offset does not change them.
    """

    departure: float
    arrival: float
    travel_time: float
    strides: list[Stride]


def passage(
    times: Sequence[float], angles: Sequence[float], start: float, end: float, noise: float
) -> Passage:
    """Time a movement from angle `start` to `end`, ignoring `noise` degrees at either end.

    >>> round(passage(range(7), [8, 8, 6, 4, 2, 0, 0], start=8, end=0, noise=0.25).travel_time, 6)
    4.0
    """
    # Plain floats: on a few dozen samples they are three times as fast as NumPy.
    scale = 1 / (end - start)
    progress = [(angle - start) * scale for angle in angles]
    margin = min(noise * abs(scale), 0.3)
    departure = _last_time_below(times, progress, margin)
    strides, arrival = _strides(times, progress, margin, 1 - margin)
    arrival = max(arrival, departure)
    return Passage(departure, arrival, (arrival - departure) / (1 - 2 * margin), strides)


def lag(leader: Passage, follower: Passage, brisk: float) -> float | None:
    """The mean time by which `follower` passed each angle after `leader`.

    Where a flap creeps or dwells, one step of its sensor is worth seconds. So an angle counts
    for little if either side passed it at a slower pace than `brisk`.

    >>> left = passage(range(8), [8, 8, 6, 4, 2, 0, 0, 0], start=8, end=0, noise=0.25)
    >>> right = passage(range(8), [9, 9, 8, 6, 4, 2, 1, 1], start=9, end=1, noise=0.25)
    >>> round(lag(left, right, brisk=8), 1)
    0.5
    """
    weighted = total = 0.0
    others, at = follower.strides, 0
    for low, high, began, pace in leader.strides:
        while at < len(others):
            other_low, other_high, other_began, other_pace = others[at]
            first = low if low > other_low else other_low
            last = high if high < other_high else other_high
            if last > first:
                slowness = (pace if pace > other_pace else other_pace) / brisk
                weight, middle = (last - first) / (1 + slowness**4), (first + last) / 2
                behind = other_pace * (middle - other_low) - pace * (middle - low)
                weighted += weight * (other_began - began + behind)
                total += weight
            if other_high > high:
                break
            at += 1
    return weighted / total if total else None


def _last_time_below(times: Sequence[float], progress: list[float], level: float) -> float:
    if progress[-1] <= level:
        return times[-1]
    for at in range(len(progress) - 2, -1, -1):
        if progress[at] <= level:
            share = (level - progress[at]) / (min(progress[at + 1 :]) - progress[at])
            return times[at] + share * (times[at + 1] - times[at])
    return times[0]


def _strides(
    times: Sequence[float], progress: list[float], first: float, last: float
) -> tuple[list[Stride], float]:
    """The strides between two shares of the journey, and when the last was passed."""
    strides: list[Stride] = []
    reached = progress[0]
    if reached > last:
        return strides, times[0]
    for at, further in enumerate(progress):
        if further <= reached:
            continue
        if further > first:
            since, pace = times[at - 1], (times[at] - times[at - 1]) / (further - reached)
            low = reached if reached > first else first
            strides.append((low, min(further, last), since + pace * (low - reached), pace))
            if further > last:
                return strides, since + pace * (last - reached)
        reached = further
    return strides, times[-1]
