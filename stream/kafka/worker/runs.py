"""Joins each aircraft's consecutive messages, because a step costs the same for few frames."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....schemas.frames import FrameBlock
from ....schemas.json_frames import Names, Row, block_from_rows

# With every channel, this many frames still fit one hand-off message.
_MAX_JOINED_FRAMES = 32_768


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
        return (block.flight, block.fleet, block.channels) == (
            first.flight,
            first.fleet,
            first.channels,
        ) and self.frames + len(block) <= _MAX_JOINED_FRAMES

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
        if (
            not isinstance(part, _Frames)
            or part.names != names
            or len(part.rows) == _MAX_JOINED_FRAMES
        ):
            part = self._open[names[0]] = _Frames(names)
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
