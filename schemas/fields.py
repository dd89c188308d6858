"""Checks on the fields that every input record shares."""

import re

from qarwatch.schemas.errors import RecordError
from qarwatch.schemas.limits import MAX_BLOCK_FRAMES, MAX_MESSAGE_BYTES, MAX_NAME_LENGTH

SCHEMA_VERSION = 1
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


def is_simulated(fleet: str | None, tail: str | None) -> bool:
    """Whether either is named as the simulator names them."""
    return (fleet or "").startswith("simulated") or bool(_SIMULATED_TAIL.fullmatch(tail or ""))


def name(field: str, value: str | int | None) -> str:
    text = optional_name(field, value)
    if text is None:
        raise RecordError("malformed", f"{field} is empty")
    return text
