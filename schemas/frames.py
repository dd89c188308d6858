"""Decoded recorder frames, held as columns."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .channels import CHANNELS, DEFINED, pair_of
from .errors import RecordError
from .fields import is_channel_name
from .limits import MAX_CHANNEL_NAMES_BYTES, MAX_CHANNELS, MAX_HEADER_BYTES, MAX_MESSAGE_BYTES

_FRAMES_PER_PIECE = 4096
_PLACES = {channel.name: place for place, channel in enumerate(DEFINED)}


def in_order(channels: Iterable[str]) -> tuple[str, ...]:
    """The order of a block's channels in every form: defined ones, pairs, then by name."""
    last = len(_PLACES)
    return tuple(sorted(channels, key=lambda c: (_PLACES.get(c, last), not pair_of(c), c)))


def fit_one_message(channels: Collection[str]) -> bool:
    return (
        len(channels) <= MAX_CHANNELS
        and len(msgspec.json.encode(list(channels))) <= MAX_CHANNEL_NAMES_BYTES
    )


def first_that_fit(channels: Iterable[str]) -> tuple[str, ...]:
    """As many of these as one message can name."""
    kept = tuple(channels)[:MAX_CHANNELS]
    while not fit_one_message(kept):
        kept = kept[:-1]
    return kept


def kept_channels(names: tuple[str, ...]) -> tuple[str, ...]:
    """The channels that are kept of a message with these names, in order."""
    # Only what is small is remembered, so that the cache is too.
    small = len(names) <= MAX_CHANNELS and sum(map(len, names)) <= MAX_HEADER_BYTES
    return _recently_kept(names) if small else _kept(names)


def _kept(names: tuple[str, ...]) -> tuple[str, ...]:
    return first_that_fit(in_order(filter(is_channel_name, names)))


_recently_kept = lru_cache(maxsize=256)(_kept)


def frames_within(size: int, channels: int) -> int:
    """How many frames a binary block of this many bytes surely holds."""
    return (size - MAX_HEADER_BYTES - 16) // (8 + 4 * channels)


def as_samples(values: ArrayLike) -> NDArray[np.float32]:
    """Samples in the one precision every wire format shares, so all give the same results."""
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype=np.float32)


def _is_numeric(values: ArrayLike, shape: tuple[int, ...]) -> bool:
    try:
        given = np.asarray(values)
        text = given.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in given.flat)
        return given.dtype.kind in "biufO" and not text and as_samples(given).shape == shape
    except (ValueError, TypeError, OverflowError):
        return False


@dataclass(frozen=True, slots=True, eq=False)
class FrameBlock:
    """Frames of one aircraft in recorded order. A single frame is a block of one.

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
        correction: int = 0,
    ) -> Self:
        """Build a block from named columns.

        A column that is not in CHANNELS is left out unless it has a fit name and a number, or
        None, for each time.
        """
        times = np.asarray(time, dtype=np.float64)
        channels = in_order(
            name
            for name, column in columns.items()
            if name in CHANNELS or (is_channel_name(name) and _is_numeric(column, times.shape))
        )
        values = np.empty((len(channels), len(times)), dtype=np.float32)
        for row, channel in zip(values, channels, strict=True):
            samples = as_samples(columns[channel])
            if samples.shape != times.shape:
                reason = f"{channel} has {samples.size} values but time has {times.size}"
                raise RecordError("malformed", reason)
            row[:] = samples
        return cls(tail, flight, fleet, times, channels, values, correction)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        return replace(self, time=self.time[rows], values=self.values[:, rows])

    def pieces(self, frames: int = _FRAMES_PER_PIECE) -> Iterator[Self]:
        """Consecutive blocks of at most this many frames, each of which fits a binary message."""
        frames = min(frames, frames_within(MAX_MESSAGE_BYTES, len(self.channels)))
        return (self[first : first + frames] for first in range(0, len(self), frames))

    def column(self, channel: str) -> NDArray[np.float32] | None:
        return self.values[self.channels.index(channel)] if channel in self.channels else None
