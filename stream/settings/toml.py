"""Reads a TOML file that a person saved."""

import io
import re
import tomllib
from pathlib import Path
from typing import Any

from ...schemas.errors import InputError
from ..encoding import KEEP_STRAY_BYTES, detect_encoding

_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)


def read_toml(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    encoding = detect_encoding(io.BytesIO(content))
    text = io.TextIOWrapper(io.BytesIO(content), encoding.name, KEEP_STRAY_BYTES).read()
    try:
        values = tomllib.loads(_CODE_FENCE.sub("", text).replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    # In a comment a wrong guess is harmless. In a name it would silently match nothing.
    if encoding.guessed and not str(values).isascii():
        raise InputError(f"{path}: the encoding is not UTF-8; save it as UTF-8")
    return values
