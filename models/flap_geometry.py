"""Geometry of a flap movement whose two sides are sampled at different instants."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .series_checks import Floats

# New ground gained between two samples: from and to which share of the journey, when it began,
# and its pace, as the time that the whole journey would take.
Stride = tuple[float, float, float, float]


def split_bounds(
    times: NDArray[np.int64],
    angles: Floats,
    other_times: NDArray[np.int64],
    other_angles: Floats,
    widest: int,
) -> tuple[NDArray[np.int64], NDArray[np.int64], Floats]:
    """How far each sample lies beyond the other side's samples just before and after it.

    The other side was somewhere between those samples, so this is a lower bound on the split,
    where holding or interpolating it invents splits whenever the flaps move fast. Returns the
    times of the samples whose neighbours are at most `widest` apart, the time of each one's later
    neighbour, and the bounds.

    >>> left = np.array([1, 3]), np.array([25.0, 21.0])
    >>> right = np.array([0, 2, 4]), np.array([15.0, 25.0, 25.0])
    >>> split_bounds(*left, *right, widest=2)[2]
    array([ 0., -4.])
    """
    if len(other_times) < 2:
        return times[:0], times[:0], angles[:0]
    first, stop = times.searchsorted((other_times[0] + 1, other_times[-1]))
    times, angles = times[first:stop], angles[first:stop]
    after = other_times.searchsorted(times, "right")
    # A sample in the same frame may be a held one, so the one before it is a neighbour too.
    middle = after - 1
    before = middle - (other_times[middle] == times)
    a, b, c = other_angles[before], other_angles[middle], other_angles[after]
    nearest = np.minimum(
        np.maximum(np.maximum(a, b), c), np.maximum(angles, np.minimum(np.minimum(a, b), c))
    )
    known = other_times[after]
    close = known - other_times[before] <= widest
    if np.count_nonzero(close) == len(close):
        return times, known, angles - nearest
    return times[close], known[close], (angles - nearest)[close]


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
            since = times[at - 1]
            pace = (times[at] - since) / (further - reached)
            low = reached if reached > first else first
            high = further if further < last else last
            strides.append((low, high, since + pace * (low - reached), pace))
            if further > last:
                return strides, since + pace * (last - reached)
        reached = further
    return strides, times[-1]
