"""Reads a TOML file that a person saved."""

import tomllib
from pathlib import Path
from typing import Any

from qarwatch.schemas.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
