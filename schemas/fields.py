"""Checks on what every input shares: its size, its JSON text, its version and its names."""

import codecs
import re

import msgspec
import numpy as np

from .errors import RecordError
from .limits import (
    MAX_BLOCK_FRAMES,
    MAX_CORRECTION,
    MAX_MESSAGE_BYTES,
    MAX_NAME_LENGTH,
    MAX_NESTING,
)

SCHEMA_VERSION = 1
FRAME_FIELDS = frozenset(("tail", "time", "flight", "fleet", "correction", "schema_version"))
_SIMULATED_TAIL = re.compile(r"SIM-\d{3,}")


def check_size(message: bytes) -> None:
    if len(message) > MAX_MESSAGE_BYTES:
        reason = f"the message has {len(message):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
        raise RecordError("oversized", reason)


def check_length(frames: int) -> None:
    if frames > MAX_BLOCK_FRAMES:
        raise RecordError("oversized", f"{frames:,} frames; the limit is {MAX_BLOCK_FRAMES:,}")


def check_version(version: object) -> None:
    if version != SCHEMA_VERSION:
        reason = f"schema_version {str(version)[:20]} is not supported; this release reads 1"
        raise RecordError("unsupported", reason)


def optional_name(field: str, value: str | int | None) -> str | None:
    """A tail, flight, fleet or id as trimmed text, fit to be a key and a metric label."""
    text = "" if value is None else str(value).strip()
    if len(text) > MAX_NAME_LENGTH:
        raise RecordError("oversized", f"{field} is longer than {MAX_NAME_LENGTH} characters")
    if not text.isprintable():
        text = " ".join(text.split())
        if not text.isprintable():
            raise RecordError("malformed", f"{field} {text!r} holds a control character")
    return text or None


def is_channel_name(text: object) -> bool:
    """Whether it is fit to be shown, and can stand beside the other fields of a frame."""
    return (
        isinstance(text, str)
        and 0 < len(text) <= MAX_NAME_LENGTH
        and text.isprintable()
        and text == text.strip()
        and text not in FRAME_FIELDS
    )


def as_correction(value: object) -> int | None:
    """The number of a correction, or None for a value that cannot be one.

    >>> [as_correction(value) for value in (2, 2.0, True, -1, 0.5, "2")]
    [2, 2, 1, None, None, None]
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int | float) and 0 <= value <= MAX_CORRECTION and value == int(value):
        return int(value)
    return None


def json_value(text: msgspec.Raw) -> object:
    """None for what JSON can spell but Python cannot hold, such as 1e999."""
    try:
        return msgspec.json.decode(text)
    except ValueError:
        return None


def is_simulated(fleet: str | None, tail: str | None) -> bool:
    """Whether either is named as the simulator names them."""
    return (fleet or "").startswith("simulated") or bool(_SIMULATED_TAIL.fullmatch(tail or ""))


def name(field: str, value: str | int | None) -> str:
    text = optional_name(field, value)
    if text is None:
        raise RecordError("malformed", f"{field} is empty")
    return text


# The closing quote is optional so that a string that never ends is still scanned only once.
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_STRING_OR_NOT_FINITE = re.compile(rb"(%b)|NaN|-?Infinity" % _STRING.pattern, re.DOTALL)
_DEPTH_CHANGE = np.zeros(256, dtype=np.int8)
_DEPTH_CHANGE[list(b"[{")] = 1
_DEPTH_CHANGE[list(b"]}")] = -1


def check_nesting(text: bytes) -> None:
    if text.count(b"[") + text.count(b"{") <= MAX_NESTING:
        return
    changes = _DEPTH_CHANGE[np.frombuffer(_STRING.sub(b"", text), dtype=np.uint8)]
    if changes.cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise RecordError("oversized", f"JSON is nested more than {MAX_NESTING} deep")


def standard_json(text: bytes) -> bytes:
    """Without a byte-order mark, and with null for the NaN and Infinity that Python writes."""
    check_nesting(text)
    text = text.removeprefix(codecs.BOM_UTF8)
    if b"NaN" in text or b"Infinity" in text:
        return _STRING_OR_NOT_FINITE.sub(lambda found: found[1] or b"null", text)
    return text
