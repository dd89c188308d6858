"""The binary form of a frame block, version 1. All numbers are little-endian.

`QARB`, version (u8), header length (u32), a JSON header, the times (f64 each), then one run of
f32 samples for each channel the header names.
"""

import struct

import msgspec
import numpy as np

from .errors import RecordError
from .fields import as_correction, check_length, check_nesting, json_value, name, optional_name
from .frames import FrameBlock, kept_channels
from .limits import MAX_CHANNELS, MAX_HEADER_BYTES

MAGIC = b"QARB"
VERSION = 1
_PREFIX = struct.Struct("<4sBI")
_ORIGINAL = msgspec.Raw(b"0")


class _Header(msgspec.Struct, omit_defaults=True):
    tail: str
    frames: int
    channels: tuple[str, ...]
    flight: str | None = None
    fleet: str | None = None
    # Raw, because a value that is no correction is ignored like any unknown field.
    correction: msgspec.Raw = _ORIGINAL


_HEADER = msgspec.json.Decoder(_Header)


def encode_block(block: FrameBlock) -> bytes:
    correction = msgspec.Raw(b"%d" % block.correction) if block.correction else _ORIGINAL
    header = msgspec.json.encode(
        _Header(block.tail, len(block), block.channels, block.flight, block.fleet, correction)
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
    magic, version, header_size = _PREFIX.unpack_from(message)
    if magic != MAGIC:
        raise RecordError("malformed", "a binary block starts with QARB")
    if version != VERSION:
        raise RecordError("unsupported", f"binary block version {version}; this release reads 1")
    body = _PREFIX.size + header_size
    header = _decode_header(message[_PREFIX.size : body])
    frames, channels = header.frames, header.channels
    if frames < 0 or len(message) != body + frames * (8 + 4 * len(channels)):
        reason = f"{len(message)} bytes do not hold {frames} frames of {len(channels)} channels"
        raise RecordError("malformed", reason)
    time = np.frombuffer(message, "<f8", frames, body)
    values = np.frombuffer(message, "<f4", frames * len(channels), body + 8 * frames)
    values = values.reshape(len(channels), frames)
    if (kept := kept_channels(channels)) != channels:
        channels, values = kept, values[[channels.index(channel) for channel in kept]]
    return FrameBlock(
        name("tail", header.tail),
        optional_name("flight", header.flight),
        optional_name("fleet", header.fleet),
        time,
        channels,
        values,
        as_correction(json_value(header.correction)) or 0,
    )


def _decode_header(text: bytes) -> _Header:
    if len(text) > MAX_HEADER_BYTES:
        raise RecordError("oversized", f"the block's header is over {MAX_HEADER_BYTES:,} bytes")
    check_nesting(text)
    try:
        header = _HEADER.decode(text)
    except ValueError as error:
        raise RecordError("malformed", f"binary block header: {error}") from None
    check_length(header.frames)
    if (count := len(header.channels)) > MAX_CHANNELS:
        raise RecordError("oversized", f"{count} channels; the limit is {MAX_CHANNELS}")
    if len(set(header.channels)) < count:
        raise RecordError("malformed", "the binary block names a channel twice")
    return header
