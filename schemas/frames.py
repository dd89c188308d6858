"""Decoded recorder frames, held as columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .channels import CHANNELS
from .errors import RecordError

# With every channel, a binary block this long still fits in an ordinary Kafka message.
_FRAMES_PER_PIECE = 4096


def as_samples(values: ArrayLike) -> NDArray[np.float32]:
    """Samples in the one precision every wire format shares, so all give the same results."""
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype=np.float32)


@dataclass(frozen=True, slots=True, eq=False)
class FrameBlock:
    """Frames of one aircraft in time order. A single frame is a block of one.

    `time` is in epoch seconds. `values` has a row for each name in `channels`, with NaN where
    that channel was not sampled. Frames with a higher `correction` replace the flight that was
    sent before at the same time.
    """

    tail: str
    flight: str | None
    fleet: str | None
    time: NDArray[np.float64]
    channels: tuple[str, ...]
    values: NDArray[np.float32]
    correction: int = 0

    @classmethod
    def from_columns(
        cls,
        tail: str,
        time: ArrayLike,
        columns: Mapping[str, ArrayLike],
        *,
        flight: str | None = None,
        fleet: str | None = None,
    ) -> Self:
        """Build a block from named columns, leaving out those that are not in CHANNELS."""
        times = np.asarray(time, dtype=np.float64)
        channels = tuple(channel for channel in CHANNELS if channel in columns)
        values = np.empty((len(channels), len(times)), dtype=np.float32)
        for row, channel in zip(values, channels, strict=True):
            samples = as_samples(columns[channel])
            if samples.shape != times.shape:
                reason = f"{channel} has {samples.size} values but time has {times.size}"
                raise RecordError("malformed", reason)
            row[:] = samples
        return cls(tail, flight, fleet, times, channels, values)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        return replace(self, time=self.time[rows], values=self.values[:, rows])

    def pieces(self, frames: int = _FRAMES_PER_PIECE) -> Iterator[Self]:
        """Consecutive blocks of at most this many frames."""
        return (self[first : first + frames] for first in range(0, len(self), frames))

    def column(self, channel: str) -> NDArray[np.float32] | None:
        return self.values[self.channels.index(channel)] if channel in self.channels else None
