"""A simulated fleet as the messages its decoder and logbook would send."""

import math
from collections.abc import Iterator
from typing import Literal

import msgspec

from ...schemas.binary_block import encode_block
from ...schemas.frames import FrameBlock
from ...schemas.json_frames import encode_json_block
from ...schemas.messages import Message, Topic
from .flight import flights
from .logbook import defects, measurements, utilisation
from .spec import FleetSpec

Encoding = Literal["binary", "json", "json_frame"]

_ORIGIN = "simulator"


def messages(
    spec: FleetSpec, block_frames: int = 1024, encoding: Encoding = "binary"
) -> Iterator[Message]:
    """The logbook, then the flights. `json_frame` sends each frame alone."""
    for hours in utilisation(spec):
        yield Message(Topic.UTILISATION, spec.name, msgspec.json.encode(hours), _ORIGIN)
    for defect in defects(spec):
        yield Message(Topic.DEFECTS, defect.id, msgspec.json.encode(defect), _ORIGIN)
    for reading in measurements(spec):
        yield Message(Topic.MEASUREMENTS, reading.asset, msgspec.json.encode(reading), _ORIGIN)
    for flight in flights(spec):
        yield from frame_messages(flight.block, block_frames, encoding)


def frame_messages(
    block: FrameBlock, block_frames: int = 1024, encoding: Encoding = "binary"
) -> Iterator[Message]:
    if encoding == "json_frame":
        values = _single_frames(block)
    else:
        encode = encode_block if encoding == "binary" else encode_json_block
        values = map(encode, block.pieces(block_frames))
    for value in values:
        yield Message(Topic.FRAMES, block.tail, value, _ORIGIN)


def _single_frames(block: FrameBlock) -> Iterator[bytes]:
    names = {"tail": block.tail, "flight": block.flight, "fleet": block.fleet}
    for time, row in zip(block.time.tolist(), block.values.T.tolist(), strict=True):
        sampled = {c: v for c, v in zip(block.channels, row, strict=True) if not math.isnan(v)}
        yield msgspec.json.encode({**names, "time": time, **sampled})
