"""Checksums of frames, by which frames sent again are told from another version of them.

Checksums add up, so they do not depend on how the frames were cut into messages. One is kept for
each second of the latest data, and one for each span of `Coverage`.
"""

import zlib
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...schemas.frames import FrameBlock
from .samples import Times

Sums = NDArray[np.int64]

PRIME = 65_521
_CHUNK_S = 512
_CHUNKS_KEPT = 12
_MOST_FRAMES = 255


def frame_sums(block: FrameBlock) -> Sums:
    """A checksum for each frame. A channel that was not sampled adds nothing to it."""
    # Adding zero makes a copy, and makes one zero of the two.
    values = block.values + np.float32(0)
    sampled, bits = np.isfinite(values), values.view(np.uint32)
    bits += 1
    bits *= _weights(block.channels)
    bits *= sampled
    sums: Sums = bits.sum(axis=0, dtype=np.int64) % PRIME
    return sums


@lru_cache(maxsize=256)
def _weights(channels: tuple[str, ...]) -> NDArray[np.uint32]:
    return np.array([zlib.crc32(name.encode()) | 1 for name in channels], np.uint32)[:, None]


class Seconds(NamedTuple):
    """For each second that has frames: their checksum, and how many they are."""

    second: Times
    sum: Sums
    frames: Sums

    @classmethod
    def of(cls, times: Times, sums: Sums) -> "Seconds":
        seconds = times // 1000
        changes = seconds[1:] != seconds[:-1]
        if changes.all():
            return cls(seconds, sums.copy(), np.ones(len(sums), np.int64))
        firsts = np.concatenate(([0], changes.nonzero()[0] + 1))
        frames = np.diff(firsts, append=len(times))
        return cls(seconds[firsts], np.add.reduceat(sums, firsts) % PRIME, frames)


class Ledger(msgspec.Struct):
    """The latest seconds, in chunks that hold a checksum (u16) and a frame count (u8) of each."""

    chunks: dict[int, bytes] = {}

    def add(self, new: Seconds) -> None:
        first, sums, frames = self._read(new.second.item(0), new.second.item(-1))
        rows = new.second - first
        sums[rows] = (sums[rows] + new.sum) % PRIME
        frames[rows] = np.minimum(frames[rows] + new.frames, _MOST_FRAMES)
        for at in range(0, len(sums), _CHUNK_S)[-_CHUNKS_KEPT:]:
            chunk, rows_of = (first + at) // _CHUNK_S, slice(at, at + _CHUNK_S)
            self.chunks.pop(chunk, None)
            self.chunks[chunk] = sums[rows_of].tobytes() + frames[rows_of].tobytes()
        for chunk in list(self.chunks)[:-_CHUNKS_KEPT]:
            del self.chunks[chunk]

    def compare(self, new: Seconds) -> tuple[NDArray[np.bool_], ...]:
        """Which of these seconds are the same as before, which differ, and which are forgotten.

        A second that has fewer frames than before is none of the three.
        """
        first, sums, frames = self._read(new.second.item(0), new.second.item(-1))
        sums, frames = sums[new.second - first], frames[new.second - first]
        same = (sums == new.sum) & (frames > 0)
        return same, ~same & (frames > 0) & (new.frames >= frames), frames == 0

    def remove(self, start: int, end: int) -> None:
        for chunk, stored in self.chunks.items():
            first, stop = (
                min(max(second - chunk * _CHUNK_S, 0), _CHUNK_S)
                for second in (start // 1000, end // 1000 + 1)
            )
            cells = bytearray(stored)
            cells[2 * first : 2 * stop] = bytes(2 * (stop - first))
            cells[2 * _CHUNK_S + first : 2 * _CHUNK_S + stop] = bytes(stop - first)
            self.chunks[chunk] = bytes(cells)

    def _read(self, first: int, last: int) -> tuple[int, NDArray[np.uint16], NDArray[np.uint8]]:
        numbers = range(first // _CHUNK_S, last // _CHUNK_S + 1)
        stored = [self.chunks.get(number) or bytes(3 * _CHUNK_S) for number in numbers]
        sums = bytearray().join(chunk[: 2 * _CHUNK_S] for chunk in stored)
        frames = bytearray().join(chunk[2 * _CHUNK_S :] for chunk in stored)
        return numbers[0] * _CHUNK_S, np.frombuffer(sums, "<u2"), np.frombuffer(frames, np.uint8)


class Echo(msgspec.Struct):
    """Compares frames with those that first covered their time.

    Each is counted as used or as a duplicate once that is known. Until then it is `partial`, in a
    second of which more may come, or `forgotten`, and awaits the checksum of the whole span.
    """

    differs: bool = False
    proven: bool = False
    # Some frames were given up as neither the same nor different.
    unproven: bool = False
    partial: int = 0
    forgotten: int = 0
    # The span being compared, and the checksum of its frames so far if they began at its start.
    span: int | None = None
    total: int | None = None
    # The last second: its number, checksum and frames, and how many of them are in `partial`.
    open_second: tuple[int, int, int, int] | None = None

    @property
    def agrees(self) -> bool:
        return self.proven and not (self.differs or self.unproven)

    def compare(
        self, times: Times, sums: Sums, ledger: Ledger, span: tuple[int, int, int]
    ) -> tuple[int, int]:
        """`span` is a start, an end and a checksum. Returns frames now known as used, duplicate."""
        new = Seconds.of(times, sums)
        uncounted = new.frames.copy()
        if self.open_second and self.open_second[0] == new.second[0]:
            _, earlier_sum, earlier_frames, waiting = self.open_second
            new.sum[0] = (new.sum[0] + earlier_sum) % PRIME
            new.frames[0] += earlier_frames
            uncounted[0] += waiting
            self.partial -= waiting
        same, different, forgotten = ledger.compare(new)
        partial = ~(same | different | forgotten)
        last = (new.second.item(-1), new.sum.item(-1), new.frames.item(-1))
        self.open_second = (*last, uncounted.item(-1) * bool(partial[-1]))
        self.partial += int(uncounted[partial].sum())
        self.forgotten += int(uncounted[forgotten].sum())
        used, duplicate = int(uncounted[different].sum()), int(uncounted[same].sum())

        start, end, whole_sum = span
        if self.span != start:
            self.span, self.total = start, 0 if times[0] == start else None
        if self.total is not None:
            self.total = (self.total + int(sums.sum())) % PRIME
            if self.forgotten and times[-1] == end and whole_sum >= 0:
                if self.total == whole_sum:
                    duplicate, self.forgotten = duplicate + self.forgotten, 0
                elif not partial[-1]:
                    used, self.forgotten = used + self.forgotten, 0
        self.differs |= used > 0
        self.proven |= duplicate > 0
        return used, duplicate

    def conclude(self) -> tuple[int, int]:
        """Count the rest. Part of a second goes with the whole seconds beside it."""
        edges = self.partial if self.proven and not self.differs else 0
        used = self.partial + self.forgotten - edges
        self.unproven |= used > 0
        self.partial = self.forgotten = 0
        self.open_second = self.open_second and (*self.open_second[:3], 0)
        return used, edges
