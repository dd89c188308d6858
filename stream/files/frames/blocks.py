"""A file of flight data as blocks in time order, with one aircraft's hour in memory at a time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from ....schemas.binary_block import decode_block, encode_block
from ....schemas.channels import CHANNELS
from ....schemas.frames import FrameBlock
from ..source import BadRow, Source
from .checks import Checks
from .frame_file import Recording
from .tabular import tabular_recording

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


_SPOOL_IN_MEMORY = 8 << 20
_BAD_ROWS_TO_GIVE_UP = 100_000


def open_recording(source: Source) -> Recording:
    # Imported late: each of these libraries takes longer to load than a flight takes to read.
    if source.format == "hdf5":
        from .hdf5 import hdf5_recording

        return hdf5_recording(source)
    if source.format == "mat":
        from .dashlink import dashlink_recording

        return dashlink_recording(source)
    return tabular_recording(source)


def read_frames(source: Source, recording: Recording) -> Iterator[FrameBlock | BadRow]:
    """Reading counts as the first half of the progress, and handing on as the second."""
    report, checks = source.progress, Checks(source, recording.channels)
    source.progress = lambda share: report(share / 2)
    with SpooledTemporaryFile(_SPOOL_IN_MEMORY) as spool:
        order = TimeOrder(spool)
        held: list[BadRow] = []
        for item in recording.blocks():
            if isinstance(item, BadRow):
                held.append(item)
            else:
                checks.observe(item)
                order.add(item)
            if order.frames:
                yield from held
                held = []
            elif len(held) > _BAD_ROWS_TO_GIVE_UP:
                break
        if held:
            raise source.error(f"no row can be used; line {held[0].line}: {held[0].reason}")
        if not order.frames:
            source.note("the file holds no frames")
            return
        checks.conclude()
        sent = 0
        for block in order.blocks():
            yield checks.corrected(block)
            sent += len(block)
            report((1 + sent / order.frames) / 2)
