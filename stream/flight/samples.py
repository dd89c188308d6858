"""A block's flap samples of both sides, in the order in which they are followed."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...schemas.channels import FLAPS
from ...schemas.frames import FrameBlock
from ..settings.flaps import FlapSettings
from .air import Times
from .side import Sample, Side

_NO_SAMPLES = np.empty(0, dtype=np.float32)
# Only this many become Python numbers at a time, since most are skipped.
_AHEAD = 48


class FlapSamples:
    def __init__(
        self, sides: tuple[Side, Side], times: Times, block: FrameBlock, settings: FlapSettings
    ) -> None:
        places, taken, angles = [], [], []
        for which, offset in enumerate((settings.left_offset_s, settings.right_offset_s)):
            column = block.column(FLAPS[which])
            column = _NO_SAMPLES if column is None else column
            rows, when = sides[which].fresh(times, column, settings.rate_hz, offset)
            places.append(2 * rows + which)
            taken.append(when)
            angles.append(column[rows])
        self._by_side = list(zip(taken, angles, strict=True))
        joined = np.concatenate(places)
        order = joined.argsort(kind="stable")
        self.count = len(order)
        self._which = joined[order] & 1
        self._times = np.concatenate(taken)[order]
        self._angles = np.concatenate(angles)[order].astype(float)
        self._rights_before = np.concatenate(([0], self._which.cumsum()))
        self._limits: list[tuple[float, float]] = []
        self._outside = np.empty(0, dtype=bool)

    def ahead(self, first: int) -> Iterator[tuple[int, Sample]]:
        """The next few, each with its side: 0 is the left."""
        rows = slice(first, first + _AHEAD)
        samples = zip(self._times[rows].tolist(), self._angles[rows].tolist(), strict=True)
        return zip(self._which[rows].tolist(), samples, strict=True)

    def next_outside(self, first: int, limits: list[tuple[float, float]]) -> int:
        """The first sample from `first` on that is beyond its side's limits, or `count`."""
        if limits != self._limits:
            low, high = np.array(limits).T.take(self._which, axis=1)
            self._limits, self._outside = limits, (self._angles < low) | (self._angles > high)
        found = first + int(self._outside[first:].argmax())
        return found if self._outside[found] else self.count

    def of_side(self, which: int, first: int, stop: int) -> tuple[Times, NDArray[np.float32]]:
        begin, end = self._rights_before.item(first), self._rights_before.item(stop)
        rows = slice(begin, end) if which else slice(first - begin, stop - end)
        times, angles = self._by_side[which]
        return times[rows], angles[rows]
