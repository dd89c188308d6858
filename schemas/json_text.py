"""What is done to JSON text before it is parsed."""

import codecs
import re

import numpy as np

from qarwatch.schemas.errors import RecordError
from qarwatch.schemas.limits import MAX_NESTING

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
