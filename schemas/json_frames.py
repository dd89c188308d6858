"""The JSON forms of frames: one frame, or a block in which time and each channel is a list."""

from typing import Any

import msgspec

from qarwatch.schemas.errors import RecordError
from qarwatch.schemas.fields import SCHEMA_VERSION, check_version, name, optional_name
from qarwatch.schemas.frames import CHANNELS, FrameBlock
from qarwatch.schemas.limits import MAX_BLOCK_FRAMES
from qarwatch.schemas.times import parse_time

_Sample = float | bool | None
_FIELDS: list[Any] = [
    ("tail", str | int),
    ("time", float | str | list[float | str]),
    ("flight", str | int | None, None),
    ("fleet", str | int | None, None),
    ("schema_version", int, SCHEMA_VERSION),
    *((channel, _Sample | list[_Sample], None) for channel in CHANNELS),
]
_DECODER = msgspec.json.Decoder(msgspec.defstruct("Frames", _FIELDS))


def decode_json_frames(message: bytes) -> FrameBlock:
    try:
        frames: Any = _DECODER.decode(message)
    except (ValueError, RecursionError) as error:
        raise RecordError("malformed", str(error)) from None
    check_version(frames.schema_version)
    single = not isinstance(frames.time, list)
    times = [frames.time] if single else frames.time
    if len(times) > MAX_BLOCK_FRAMES:
        raise RecordError("oversized", f"{len(times):,} frames; the limit is {MAX_BLOCK_FRAMES:,}")
    columns = {
        channel: [samples] if single else samples
        for channel in CHANNELS
        if (samples := getattr(frames, channel)) is not None
    }
    return FrameBlock.from_columns(
        name("tail", frames.tail),
        [parse_time(time) for time in times],
        columns,
        flight=optional_name("flight", frames.flight),
        fleet=optional_name("fleet", frames.fleet),
    )


def encode_json_block(block: FrameBlock) -> bytes:
    """NaN becomes null, which also means "not sampled"."""
    names = {"tail": block.tail, "flight": block.flight, "fleet": block.fleet}
    columns = dict(zip(block.channels, block.values.tolist(), strict=True))
    return msgspec.json.encode({**names, "time": block.time.tolist(), **columns})
