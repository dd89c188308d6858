"""The JSON forms of frames: one frame, or a block in which time and each channel is a list."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import astuple

from .channels import CHANNELS
from .errors import RecordError
from .fields import (
    SCHEMA_VERSION,
    check_length,
    check_version,
    name,
    optional_name,
    standard_json,
)
from .frames import FrameBlock, as_samples
from .limits import MAX_NESTING
from .times import EARLIEST, LATEST, parse_time

# A tail, flight and fleet.
Names = tuple[str, str | None, str | None]
# A value for each of CHANNELS.
Row = tuple[float | bool | None, ...]

_Time = float | str
_Sample = float | bool | None
_SINGLE_FRAME_BYTES = 16_384


def _layout(title: str, time: Any, channel: Any, absent: float | None) -> Any:
    fields: list[Any] = [
        ("tail", str | int),
        ("time", time),
        ("flight", str | int | None, None),
        ("fleet", str | int | None, None),
        ("schema_version", int, SCHEMA_VERSION),
        *((field, channel, absent) for field in CHANNELS),
    ]
    return msgspec.defstruct(title, fields, gc=False)


# For the exported JSON Schemas.
Frame = _layout("Frame", _Time, _Sample, None)
Block = _layout("Block", list[_Time], list[_Sample] | None, None)

_ANY_FORM = msgspec.json.Decoder(
    _layout("Frames", _Time | list[_Time], _Sample | list[_Sample], None)
)
# NumPy converts NaN faster than None.
_SINGLE_FORM = msgspec.json.Decoder(_layout("Frame", _Time, _Sample, math.nan))


def decode_json_frames(message: bytes) -> FrameBlock:
    text = standard_json(message)
    try:
        frames: Any = _ANY_FORM.decode(text)
    except ValueError as error:
        raise RecordError("malformed", str(error)) from None
    check_version(frames.schema_version)
    single = not isinstance(frames.time, list)
    times = [frames.time] if single else frames.time
    check_length(len(times))
    columns = {}
    for channel in CHANNELS:
        if (samples := getattr(frames, channel)) is None:
            continue
        if isinstance(samples, list) == single:
            reason = f"{channel} and time must both be lists, or both be single values"
            raise RecordError("malformed", reason)
        columns[channel] = [samples] if single else samples
    tail, flight, fleet = _names(frames.tail, frames.flight, frames.fleet)
    return FrameBlock.from_columns(
        tail, [parse_time(time) for time in times], columns, flight=flight, fleet=fleet
    )


def decode_single_frame(message: bytes) -> tuple[Names, float, Row] | None:
    """One sound frame at a possible time, without building arrays.

    None for anything else, which `decode_json_frames` then reads or explains.
    """
    if len(message) > _SINGLE_FRAME_BYTES:
        return None
    # `in` is several times quicker than `count`, and few frames hold a list or an object.
    nested = b"[" in message or message.rfind(b"{") > 0
    if nested and message.count(b"[") + message.count(b"{") > MAX_NESTING:
        return None
    try:
        fields = astuple(_SINGLE_FORM.decode(message))
        time = fields[1]
        if type(time) is not float:
            time = parse_time(time)
        if fields[4] == SCHEMA_VERSION and EARLIEST <= time < LATEST:
            return _recent_names(fields[0], fields[2], fields[3]), time, fields[5:]
    except ValueError:
        pass
    return None


def block_from_rows(names: Names, times: Sequence[float], rows: Sequence[Row]) -> FrameBlock:
    """Join what `decode_single_frame` gave, leaving out the channels that no frame sampled."""
    values = as_samples(np.array(rows, dtype=np.float64)).T
    sampled = np.flatnonzero(~np.isnan(values).all(axis=1))
    channels = tuple(CHANNELS[row] for row in sampled)
    return FrameBlock(*names, np.array(times), channels, np.ascontiguousarray(values[sampled]))


def encode_json_block(block: FrameBlock) -> bytes:
    """NaN becomes null, which also means "not sampled"."""
    names = {"tail": block.tail, "flight": block.flight, "fleet": block.fleet}
    columns = dict(zip(block.channels, block.values.tolist(), strict=True))
    return msgspec.json.encode({**names, "time": block.time.tolist(), **columns})


def _names(tail: str | int, flight: str | int | None, fleet: str | int | None) -> Names:
    return name("tail", tail), optional_name("flight", flight), optional_name("fleet", fleet)


_recent_names = lru_cache(maxsize=4096)(_names)
