"""Joins each aircraft's consecutive messages, because a step costs the same for few frames."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....schemas.channels import CHANNELS
from ....schemas.frames import FrameBlock, fit_one_message, frames_within
from ....schemas.json_frames import Names, Row, block_from_rows

# With each message's offset and length, a run within both of these fits one hand-off message.
_MAX_JOINED_FRAMES = 32_768
_MAX_JOINED_BYTES = 2_800_000
_USUAL = frozenset(CHANNELS)


def _room(channels: int) -> int:
    return min(_MAX_JOINED_FRAMES, frames_within(_MAX_JOINED_BYTES, channels))


class Run(NamedTuple):
    """The frames of some messages, with each message's offset and number of frames."""

    offsets: list[int]
    lengths: list[int]
    block: FrameBlock

    def after(self, offset: int) -> FrameBlock | None:
        """The frames of the messages past this offset, if there are any."""
        applied = bisect_right(self.offsets, offset)
        if applied == len(self.offsets):
            return None
        return self.block[sum(self.lengths[:applied]) :] if applied else self.block


class _Frames:
    def __init__(self, names: Names) -> None:
        self.names = names
        self.offsets: list[int] = []
        self.times: list[float] = []
        self.rows: list[Row] = []
        self.channels: frozenset[str] = frozenset()
        self.room = 0
        # The same, once all of CHANNELS are counted in. Most frames need no other check.
        self.usual_room = 0

    def makes_room(self, row: Row) -> bool:
        """Whether one hand-off message can hold this frame too."""
        names = row.keys() if isinstance(row, dict) else _USUAL
        if self.rows and names <= self.channels:
            return len(self.rows) < self.room
        channels = self.channels.union(names)
        if len(self.rows) >= _room(len(channels)) or not fit_one_message(channels):
            return False
        self.channels, self.room = channels, _room(len(channels))
        self.usual_room = self.room if channels >= _USUAL else 0
        return True

    def run(self) -> Run:
        block = block_from_rows(self.names, self.times, self.rows)
        return Run(self.offsets, [1] * len(self.offsets), block)


class _Blocks:
    def __init__(self, offset: int, block: FrameBlock) -> None:
        self.offsets = [offset]
        self.blocks = [block]
        self.frames = len(block)

    def takes(self, block: FrameBlock) -> bool:
        first = self.blocks[0]
        return (block.flight, block.fleet, block.correction, block.channels) == (
            first.flight,
            first.fleet,
            first.correction,
            first.channels,
        ) and self.frames + len(block) <= _room(len(block.channels))

    def run(self) -> Run:
        joined = self.blocks[0]
        if len(self.blocks) > 1:
            joined = replace(
                joined,
                time=np.concatenate([block.time for block in self.blocks]),
                values=np.concatenate([block.values for block in self.blocks], axis=1),
            )
        return Run(self.offsets, [len(block) for block in self.blocks], joined)


class Joiner:
    """Takes one partition's frames in order. Each aircraft's order is kept."""

    def __init__(self) -> None:
        self._parts: list[_Frames | _Blocks] = []
        self._open: dict[str, _Frames | _Blocks] = {}

    def add_frame(self, offset: int, names: Names, time: float, row: Row) -> None:
        part = self._open.get(names[0])
        if not (
            isinstance(part, _Frames)
            and part.names == names
            and ((type(row) is tuple and len(part.rows) < part.usual_room) or part.makes_room(row))
        ):
            part = self._open[names[0]] = _Frames(names)
            part.makes_room(row)
            self._parts.append(part)
        part.offsets.append(offset)
        part.times.append(time)
        part.rows.append(row)

    def add_block(self, offset: int, block: FrameBlock) -> None:
        part = self._open.get(block.tail)
        if isinstance(part, _Blocks) and part.takes(block):
            part.offsets.append(offset)
            part.blocks.append(block)
            part.frames += len(block)
        elif len(block):
            part = self._open[block.tail] = _Blocks(offset, block)
            self._parts.append(part)

    def runs(self) -> Iterator[Run]:
        return (part.run() for part in self._parts)
