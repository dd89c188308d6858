"""Tells a file in recorded order, whose clock steps back now and then, from an unordered one.

Each step back begins a new *pass*. A few passes that do not fit together when sorted are what the
recorder wrote, and are handed on one after another. Any other file is sorted.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ....schemas.frames import FrameBlock
from ..cells import Floats

# A file may step back this often, and once more for each so many instants.
_FEW_STEPS, _INSTANTS_PER_FURTHER_STEP = 100, 200
_SHORTEST_MEAN_PASS = 4
# Of the usual gap between samples. Two readings of one period leave a gap of at most a half.
_CROWDED, _APART = 0.55, 1.5
# The quantiles between which a gap is usual. Sparse rows have a few much wider ones in each cycle.
_USUAL_GAPS = (0.05, 0.99)
# A stray row spoils one seam in three, and a pause between shuffled pages only one in many.
_MISFITS = 0.2
_ANY_CHANNEL = ""

Numbers = NDArray[np.int64]


@dataclass
class Passes:
    """Numbers the passes in one aircraft's rows. Give it their times in the order of the file."""

    steps: int = 0
    _instants: int = 0
    _unordered: bool = False
    _latest: Floats = field(default_factory=lambda: np.full(3, -np.inf))
    # Passes that were begun at the end of a batch, by what the next showed to be swapped rows.
    _undone: list[int] = field(default_factory=list)

    def number(self, times: Floats) -> Numbers:
        known = np.concatenate([self._latest, times, [-np.inf]])
        self._latest = known[-4:-1].copy()
        # For the last row of the batch before, and then for each of this one.
        earlier, before, own, after = known[:-3], known[1:-2], known[2:-1], known[3:]
        swapped = (own < before) & (earlier < own) & (before < after)
        if swapped[0] and not self._unordered:
            self._undone.append(self.steps)
        back = ((own < before) & ~swapped)[1:]
        self._instants += int((own > before)[1:].sum())
        allowed = _FEW_STEPS + self._instants // _INSTANTS_PER_FURTHER_STEP
        self._unordered |= self.steps - len(self._undone) + int(back.sum()) > allowed
        numbers = self.steps + np.cumsum(back & (not self._unordered), dtype=np.int64)
        self.steps = int(numbers[-1])
        return numbers

    def final(self, number: int) -> int:
        """A number that `number` gave, now that every row is known."""
        return number - sum(undone <= number for undone in self._undone)

    @property
    def few(self) -> bool:
        """Whether the rows step back, but seldom enough for a clock to have done it."""
        steps = self.final(self.steps)
        return not self._unordered and 0 < steps <= self._instants / _SHORTEST_MEAN_PASS


Part = tuple[int, FrameBlock]


def clock_stepped(hours: Iterable[Iterable[Part]]) -> bool:
    """Whether sorting would hide something. Give it each hour's blocks with their passes.

    A seam is where sorting puts samples of two passes side by side. In a file that was only
    rearranged, a seam is as wide as any other gap.
    """
    seams: dict[str, _Seams] = {}
    for parts in hours:
        taken: dict[int, dict[str, list[Floats]]] = {}
        for number, block in parts:
            own = taken.setdefault(number, {})
            own.setdefault(_ANY_CHANNEL, []).append(block.time)
            for name, values in zip(block.channels, block.values, strict=True):
                own.setdefault(name, []).append(block.time[~np.isnan(values)])
        passes = {
            number: {name: np.unique(np.concatenate(times)) for name, times in own.items()}
            for number, own in sorted(taken.items())
        }
        if any(_other_channels(*two) for two in combinations(passes.values(), 2)):
            return False
        for name in set().union(*passes.values()):
            times = {number: own[name] for number, own in passes.items() if name in own}
            seams.setdefault(name, _Seams()).add(times)
    return any(
        one.counts["apart" if name == _ANY_CHANNEL else "crowded"] > _MISFITS * one.counts["all"]
        for name, one in seams.items()
    )


def _other_channels(first: dict[str, Floats], second: dict[str, Floats]) -> bool:
    """Whether two passes cover the same time with different channels, as a long table may."""
    start = max(first[_ANY_CHANNEL][0], second[_ANY_CHANNEL][0])
    end = min(first[_ANY_CHANNEL][-1], second[_ANY_CHANNEL][-1])
    if start >= end:
        return False
    one, other = (
        Counter(
            {
                name: int(times.searchsorted(end, "right") - times.searchsorted(start))
                for name, times in own.items()
                if name != _ANY_CHANNEL
            }
        )
        for own in (first, second)
    )
    # A few sparse rows share no channel by chance.
    return not one & other and all(max(own.values(), default=0) > 2 for own in (one, other))


@dataclass
class _Seams:
    """Counts the seams of one channel, an hour at a time."""

    counts: Counter[str] = field(default_factory=Counter)
    _last: tuple[float, int] | None = None
    _usual: tuple[float, float] | None = None
    # Seams that were met before any pass had two samples.
    _waiting: Floats = field(default_factory=lambda: np.empty(0))

    def add(self, passes: dict[int, Floats]) -> None:
        times = np.concatenate(list(passes.values()))
        if not len(times):
            return
        numbers = np.repeat(list(passes), [len(own) for own in passes.values()])
        order = np.argsort(times, kind="stable")
        times, numbers = times[order], numbers[order]
        last_time, last_number = self._last or (times[0], numbers[0])
        self._last = times[-1], numbers[-1]
        at_seams = np.diff(numbers, prepend=last_number) != 0
        widths = np.append(self._waiting, np.diff(times, prepend=last_time)[at_seams])
        gaps = np.concatenate([np.diff(own) for own in passes.values()])
        # The few rows that reach into an hour say less than the hour before did.
        if len(gaps) > (20 if self._usual else 0):
            narrow, wide = np.quantile(gaps, _USUAL_GAPS, method="lower")
            self._usual = narrow, wide
        if self._usual is None:
            self._waiting = widths
            return
        self._waiting = np.empty(0)
        self.counts["all"] += len(widths)
        self.counts["crowded"] += int((widths <= _CROWDED * self._usual[0]).sum())
        self.counts["apart"] += int((widths > _APART * self._usual[1]).sum())
