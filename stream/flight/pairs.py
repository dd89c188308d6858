"""A left and a right surface that should move as one, and the split between them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...models.flap_geometry import split_bounds
from .course import Track
from .samples import GAP_MS, NO_SAMPLES, Interval, Mark, Series, Times, Values

MAIN = "flap"


class Bounds(NamedTuple):
    """For each sample of one side, a lower bound on left minus right, and when that was known."""

    time: Times
    known: Times
    degrees: Values


class Pair:
    """The believed samples of both sides. A side that is not recorded has none."""

    def __init__(self, name: str, left: Track | None, right: Track | None) -> None:
        self.name = name
        self._tracks = (left, right)
        self.sides = (_believed(left), _believed(right))

    @cached_property
    def leaps(self) -> tuple[list[int], list[int]]:
        """For each side, when its reading leapt to a value that it then kept."""
        return _leaps(self._tracks[0]), _leaps(self._tracks[1])

    def leapt_between(self, start: int, end: int) -> bool:
        return any(start <= time <= end for side in self.leaps for time in side)

    @cached_property
    def bounds(self) -> tuple[Bounds, Bounds]:
        left, right = self.sides
        times, known, degrees = split_bounds(*right, *left, GAP_MS)
        return Bounds(*split_bounds(*left, *right, GAP_MS)), Bounds(times, known, -degrees)

    def spread(self, since: int) -> float:
        """The range of both sides' angles from this time on, which no split can exceed."""
        angles = np.concatenate(
            [side.value[side.time.searchsorted(since) :] for side in self.sides]
        )
        return (angles[angles.argmax()] - angles[angles.argmin()]).item() if len(angles) else 0.0

    def largest_splits(self, spans: list[Interval]) -> list[float | None]:
        """Of the bounds that became known in each span."""
        edges = np.array(spans)
        sizes: list[list[float]] = [[] for _ in spans]
        for side in self.bounds:
            degrees, rows = np.abs(side.degrees), side.known.searchsorted(edges).tolist()
            for found, (first, stop) in zip(sizes, rows, strict=True):
                found += degrees[first:stop].tolist()
        return [round(max(found), 3) if found else None for found in sizes]

    @cached_property
    def merged(self) -> Series:
        """The samples of both sides as one series."""
        times, angles = (np.concatenate(columns) for columns in zip(*self.sides, strict=True))
        order = times.argsort(kind="stable")
        return Series(times[order], angles[order])


def _leaps(track: Track | None) -> list[int]:
    return track.time[track.marks == Mark.STEP].tolist() if track and track.marked else []


def _believed(track: Track | None) -> Series:
    if track is None:
        return NO_SAMPLES
    return track.believed()


def pair_title(pair: str) -> str:
    """
    >>> pair_title("flap"), pair_title("flap_outboard"), pair_title("slat_2")
    ('flaps', 'outboard flaps', 'slats 2')
    """
    surface, *words = pair.split("_")
    before, after = ([w for w in words if w.isdigit() == number] for number in (False, True))
    return " ".join([*before, surface.removesuffix("s") + "s", *after])
