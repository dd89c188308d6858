"""One channel's samples as arrays, and the marks that say which of them are believed.

Times are epoch milliseconds throughout the flight stages.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
Values = NDArray[np.float64]
Flags = NDArray[np.bool_]
Marks = NDArray[np.uint8]
Interval = tuple[int, int]

# Samples further apart than this say nothing about the time between them.
GAP_MS = 12_000
JITTER_MS = 50
# Some channels are recorded only once in 64 s.
SLOWEST_CHANNEL_MS = 70_000


class Mark:
    """The quality of a sample, the worst last. Only the first two are believed.

    They are plain integers, since NumPy takes ten times as long over an enum.
    """

    GOOD = 0
    # The reading got here faster than the thing it measures can, but it stayed.
    STEP = 1
    NOISE = 2
    # A large spike to a value that is not known as filler.
    SPIKE = 3
    FILLER = 4
    # A few seconds at the value that the channel shows when it has no power.
    TRANSIENT = 5
    # Values that follow no course, as when a decoder loses sync.
    GARBLED = 6
    # It leapt to one value and has not stirred since.
    DEAD = 7


class Series(NamedTuple):
    """Samples in time order."""

    time: Times
    value: Values

    def between(self, start: int, end: int) -> "Series":
        """Both ends are included."""
        time = self.time
        rows = slice(time.searchsorted(start), time.searchsorted(end + 1))
        return Series(time[rows], self.value[rows])

    def at(self, times: Times, hold_ms: int = GAP_MS) -> Values:
        """The latest value at each time, or NaN if there is none that recent.

        >>> Series(np.array([0, 1000]), np.array([5.0, 6.0])).at(np.array([-1, 500, 60_000]))
        array([nan,  5., nan])
        """
        if not len(self.time):
            return np.full(len(times), np.nan)
        if len(times) and len(times) <= len(self.time):
            # Most channels have a sample in every frame.
            first = int(self.time.searchsorted(times[0]))
            own = slice(first, first + len(times))
            if self.time[own].tobytes() == times.tobytes():
                return self.value[own].copy()
        rows = self.time.searchsorted(times, "right") - 1
        values = self.value[rows]
        values[(rows < 0) | (times - self.time[rows] > hold_ms)] = np.nan
        return values

    def latest(self, time: int) -> float:
        """The same for one time."""
        row = int(self.time.searchsorted(time, "right")) - 1
        recent = row >= 0 and time - self.time.item(row) <= GAP_MS
        return self.value.item(row) if recent else float("nan")


NO_SAMPLES = Series(np.empty(0, np.int64), np.empty(0))


def after_until(times: Times, start: int, end: int) -> slice:
    """The rows after `start`, up to and including `end`."""
    return slice(times.searchsorted(start + 1), times.searchsorted(end + 1))


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The first index of each run of true flags, and the index after its last.

    >>> runs(np.array([True, True, False, True]))
    [(0, 2), (3, 4)]
    """
    padded = np.zeros(len(flags) + 2, dtype=bool)
    padded[1:-1] = flags
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
