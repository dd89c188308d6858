"""The binary form of a frame block, version 1. All numbers are little-endian.

`QARB`, version (u8), header length (u32), a JSON header, the times (f64 each), then one run of
f32 samples for each channel the header names.
"""

import struct

import msgspec
import numpy as np

from qarwatch.schemas.errors import RecordError
from qarwatch.schemas.fields import name, optional_name
from qarwatch.schemas.frames import CHANNELS, FrameBlock
from qarwatch.schemas.limits import MAX_BLOCK_FRAMES

MAGIC = b"QARB"
VERSION = 1
_PREFIX = struct.Struct("<4sBI")


class _Header(msgspec.Struct, omit_defaults=True):
    tail: str
    frames: int
    channels: tuple[str, ...]
    flight: str | None = None
    fleet: str | None = None


_HEADER = msgspec.json.Decoder(_Header)


def encode_block(block: FrameBlock) -> bytes:
    header = msgspec.json.encode(
        _Header(block.tail, len(block), block.channels, block.flight, block.fleet)
    )
    # JSON allows trailing spaces, and they let the reader use the numbers in place.
    header += b" " * (-(_PREFIX.size + len(header)) % 8)
    return b"".join(
        (
            _PREFIX.pack(MAGIC, VERSION, len(header)),
            header,
            block.time.astype("<f8", copy=False).tobytes(),
            block.values.astype("<f4", copy=False).tobytes(),
        )
    )


def decode_block(message: bytes) -> FrameBlock:
    if len(message) < _PREFIX.size:
        raise RecordError("malformed", "the binary block is cut off before its header")
    _, version, header_size = _PREFIX.unpack_from(message)
    if version != VERSION:
        raise RecordError("unsupported", f"binary block version {version}; this release reads 1")
    body = _PREFIX.size + header_size
    try:
        header = _HEADER.decode(message[_PREFIX.size : body])
    except (ValueError, RecursionError) as error:
        raise RecordError("malformed", f"binary block header: {error}") from None
    frames, channels = header.frames, header.channels
    if frames > MAX_BLOCK_FRAMES:
        raise RecordError("oversized", f"{frames:,} frames; the limit is {MAX_BLOCK_FRAMES:,}")
    if frames < 0 or len(message) != body + frames * (8 + 4 * len(channels)):
        reason = f"{len(message)} bytes do not hold {frames} frames of {len(channels)} channels"
        raise RecordError("malformed", reason)
    if len(set(channels)) < len(channels):
        raise RecordError("malformed", "the binary block names a channel twice")
    time = np.frombuffer(message, "<f8", frames, body)
    values = np.frombuffer(message, "<f4", frames * len(channels), body + 8 * frames)
    values = values.reshape(len(channels), frames)
    known = [row for row, channel in enumerate(channels) if channel in CHANNELS]
    if len(known) < len(channels):
        channels, values = tuple(channels[row] for row in known), values[known]
    return FrameBlock(
        name("tail", header.tail),
        optional_name("flight", header.flight),
        optional_name("fleet", header.fleet),
        time,
        channels,
        values,
    )
