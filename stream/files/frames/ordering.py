"""Puts a file's frames in time order, holding one aircraft's hour in memory at a time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import IO

import numpy as np

from qarwatch.schemas.binary_block import decode_block, encode_block
from qarwatch.schemas.frames import CHANNELS, FrameBlock

_BUCKET_S = 3600
# A decoder may name the flight only once in each superframe.
_NAME_HOLDS_S = 300


class TimeOrder:
    """Everything goes through `spool`, so nothing is sent from a file that fails at its end."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._places: dict[tuple[float, str], list[tuple[int, int]]] = defaultdict(list)
        self.frames = 0

    def add(self, block: FrameBlock) -> None:
        self.frames += len(block)
        block = _sorted(block)
        hours = block.time // _BUCKET_S
        for first, stop in _runs(hours):
            for part in block[first:stop].pieces():
                content = encode_block(part)
                self._places[hours[first], block.tail].append((self._spool.tell(), len(content)))
                self._spool.write(content)

    def blocks(self) -> Iterator[FrameBlock]:
        for _, places in sorted(self._places.items()):
            parts = []
            for start, size in places:
                self._spool.seek(start)
                parts.append(decode_block(self._spool.read(size)))
            in_order = all(a.time[-1] <= b.time[0] for a, b in pairwise(parts))
            yield from parts if in_order else _merged(parts)


def _sorted(block: FrameBlock) -> FrameBlock:
    if (block.time[1:] >= block.time[:-1]).all():
        return block
    return block[np.argsort(block.time, kind="stable")]


def _runs(values: np.ndarray) -> Iterator[tuple[int, int]]:
    edges = (np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()
    return pairwise([0, *edges, len(values)] if len(values) else [])


def _merged(parts: list[FrameBlock]) -> Iterator[FrameBlock]:
    channels = tuple(name for name in CHANNELS if any(name in part.channels for part in parts))
    names = list(dict.fromkeys((part.flight, part.fleet) for part in parts))
    sizes = [len(part) for part in parts]
    values = np.full((len(channels), sum(sizes)), np.nan, dtype=np.float32)
    for part, first in zip(parts, np.cumsum([0, *sizes]), strict=False):
        rows = [channels.index(name) for name in part.channels]
        values[rows, first : first + len(part)] = part.values
    time = np.concatenate([part.time for part in parts])
    order = np.argsort(time, kind="stable")
    whole = FrameBlock(parts[0].tail, None, None, time, channels, values)[order]
    owner = np.repeat([names.index((part.flight, part.fleet)) for part in parts], sizes)[order]
    named = np.array([flight is not None for flight, _ in names])[owner]
    latest = np.maximum.accumulate(np.where(named, np.arange(len(owner)), 0))
    recent = named[latest] & (whole.time - whole.time[latest] <= _NAME_HOLDS_S)
    owner = np.where(recent, owner[latest], owner)
    for first, stop in _runs(owner):
        flight, fleet = names[owner[first]]
        yield from replace(whole[first:stop], flight=flight, fleet=fleet).pieces()
