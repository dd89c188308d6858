"""The JSON forms of frames: one frame, or a block in which time and each channel is a list."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec.structs import astuple

from .channels import CHANNELS
from .errors import RecordError
from .fields import (
    FRAME_FIELDS,
    SCHEMA_VERSION,
    as_correction,
    check_length,
    check_version,
    is_channel_name,
    json_value,
    name,
    optional_name,
    standard_json,
)
from .frames import FrameBlock, as_samples, in_order, kept_channels
from .limits import MAX_CORRECTION, MAX_NESTING
from .times import EARLIEST, LATEST, parse_time

# A tail, flight, fleet and correction.
Names = tuple[str, str | None, str | None, int]
# A value for each of CHANNELS, or the samples by name if the frame has further channels.
Row = tuple[float | bool | None, ...] | dict[str, float]

_Time = float | str
_Sample = float | bool | None
_Correction = Annotated[int, msgspec.Meta(ge=0, le=MAX_CORRECTION)]
_SINGLE_FRAME_BYTES = 16_384
_TYPED = FRAME_FIELDS | set(CHANNELS)
_NUMBERS = frozenset((float, int, bool))


def _layout(
    title: str, time: Any, channel: Any, absent: float | None, correction: Any, closed: bool = False
) -> Any:
    fields: list[Any] = [
        ("tail", str | int),
        ("time", time),
        ("flight", str | int | None, None),
        ("fleet", str | int | None, None),
        ("schema_version", int, SCHEMA_VERSION),
        ("correction", correction, msgspec.Raw(b"0") if correction is msgspec.Raw else 0),
        *((field, channel, absent) for field in CHANNELS),
    ]
    return msgspec.defstruct(title, fields, gc=False, forbid_unknown_fields=closed)


# For the exported JSON Schemas.
Frame = _layout("Frame", _Time, _Sample, None, _Correction | bool | None)
Block = _layout("Block", list[_Time], list[_Sample] | None, None, _Correction | bool | None)

_ANY_FORM = msgspec.json.Decoder(
    _layout("Frames", _Time | list[_Time], _Sample | list[_Sample], None, msgspec.Raw)
)
# NumPy converts NaN faster than None. The usual frame has no other field, and is read only once.
_USUAL_FRAME = msgspec.json.Decoder(
    _layout("Frame", _Time, _Sample, math.nan, _Correction, closed=True)
)
_ANY_FRAME = msgspec.json.Decoder(_layout("Frame", _Time, _Sample, math.nan, Any))
_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])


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
    columns |= _further_columns(text, None if single else len(times))
    tail, flight, fleet, correction = _names(
        frames.tail, frames.flight, frames.fleet, as_correction(json_value(frames.correction)) or 0
    )
    return FrameBlock.from_columns(
        tail,
        [parse_time(time) for time in times],
        _within_limits(columns),
        flight=flight,
        fleet=fleet,
        correction=correction,
    )


def _further_columns(text: bytes, length: int | None) -> dict[str, list[float]]:
    """The other fields that hold samples. `length` is None for a single frame.

    Whatever is not a number counts as not sampled, in a list as it does in a frame of its own.
    """
    try:
        fields = _FIELDS.decode(text)
    except ValueError:
        # A name that is not UTF-8 becomes one that is not fit, and so costs only itself.
        fields = _FIELDS.decode(text.decode(errors="replace").replace("\ufffd", "\x7f"))
    columns = {}
    for field in filter(is_channel_name, fields.keys() - _TYPED):
        cells = json_value(fields[field])
        if length is None:
            cells = [cells]
        elif cells is None and bytes(fields[field]).startswith(b"["):
            cells = [
                json_value(cell)
                for cell in msgspec.json.decode(fields[field], type=list[msgspec.Raw])
            ]
        if not isinstance(cells, list) or length not in (None, len(cells)):
            continue
        if not _NUMBERS.isdisjoint(map(type, cells)):
            columns[field] = [_number(cell) for cell in cells]
    return columns


def _number(cell: Any) -> float:
    if type(cell) is float:
        return cell
    try:
        return float(cell) if type(cell) in _NUMBERS else math.nan
    except OverflowError:
        return math.nan


def _within_limits(samples: dict[str, Any]) -> dict[str, Any]:
    kept = kept_channels(tuple(samples))
    return samples if len(kept) == len(samples) else {name: samples[name] for name in kept}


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
        try:
            fields = astuple(_USUAL_FRAME.decode(message))
            correction = fields[5]
            row: Row = fields[6:]
        except msgspec.ValidationError:
            fields = astuple(_ANY_FRAME.decode(message))
            correction = as_correction(fields[5]) or 0
            row = _further_row(message) or fields[6:]
        time = fields[1]
        if type(time) is not float:
            time = parse_time(time)
        if fields[4] == SCHEMA_VERSION and EARLIEST <= time < LATEST:
            return _recent_names(fields[0], fields[2], fields[3], correction), time, row
    except (ValueError, OverflowError):
        pass
    return None


def _further_row(message: bytes) -> dict[str, float] | None:
    """Every sample by name, if any is of a channel outside CHANNELS."""
    samples = {
        field: float(value)
        for field, value in msgspec.json.decode(message).items()
        if type(value) in _NUMBERS and field not in FRAME_FIELDS
    }
    return None if samples.keys() <= _TYPED else _within_limits(samples)


def block_from_rows(names: Names, times: Sequence[float], rows: Sequence[Row]) -> FrameBlock:
    """Join what `decode_single_frame` gave, leaving out the channels that no frame sampled."""
    channels, table = CHANNELS, rows
    if dict in set(map(type, rows)):
        named: list[Any] = [
            row if isinstance(row, dict) else dict(zip(CHANNELS, row, strict=True)) for row in rows
        ]
        channels = in_order(set().union(*named))
        blank = dict.fromkeys(channels, math.nan)
        table = [tuple((blank | row).values()) for row in named]
    values = as_samples(np.array(table, dtype=np.float64)).T
    sampled = np.flatnonzero(~np.isnan(values).all(axis=1))
    channels, values = (
        tuple(channels[row] for row in sampled),
        np.ascontiguousarray(values[sampled]),
    )
    tail, flight, fleet, correction = names
    return FrameBlock(tail, flight, fleet, np.array(times), channels, values, correction)


def encode_json_block(block: FrameBlock) -> bytes:
    """NaN becomes null, which also means "not sampled"."""
    names: dict[str, object] = {"tail": block.tail, "flight": block.flight, "fleet": block.fleet}
    if block.correction:
        names["correction"] = block.correction
    columns = dict(zip(block.channels, block.values.tolist(), strict=True))
    return msgspec.json.encode({**names, "time": block.time.tolist(), **columns})


def _names(
    tail: str | int, flight: str | int | None, fleet: str | int | None, correction: int
) -> Names:
    return (
        name("tail", tail),
        optional_name("flight", flight),
        optional_name("fleet", fleet),
        correction,
    )


_recent_names = lru_cache(maxsize=4096)(_names)
