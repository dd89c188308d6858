"""Defect reports, utilisation and measurements. Times are epoch seconds once decoded."""

import math
import re
from typing import Any, TypeVar

import msgspec

from qarwatch.schemas.errors import RecordError
from qarwatch.schemas.fields import SCHEMA_VERSION, check_version, name, optional_name
from qarwatch.schemas.times import possible_time


class Defect(msgspec.Struct, frozen=True, omit_defaults=True):
    """A defect report. The same `id` again corrects it; `withdrawn` takes it back."""

    id: str
    time: float
    ata: str
    tail: str | None = None
    fleet: str | None = None
    description: str = ""
    withdrawn: bool = False


class Utilisation(msgspec.Struct, frozen=True, omit_defaults=True):
    """Flight hours in a month, of one tail or of a whole fleet."""

    month: str
    hours: float
    fleet: str | None = None
    tail: str | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"(19[89]\d|20\d\d)-(0[1-9]|1[0-2])", self.month):
            raise ValueError(f"month {self.month[:20]!r} is not of the form 2026-01")
        if not 0 <= self.hours < math.inf:
            raise ValueError(f"hours cannot be {self.hours}")


class Measurement(msgspec.Struct, frozen=True, omit_defaults=True):
    """One reading of a parameter that has a limit."""

    asset: str
    parameter: str
    time: float
    value: float


R = TypeVar("R", Defect, Utilisation, Measurement)


def decode_record(message: bytes, kind: type[R]) -> R:
    try:
        fields = msgspec.json.decode(message, type=dict[str, Any])
    except (ValueError, RecursionError) as error:
        raise RecordError("malformed", str(error)) from None
    check_version(fields.get("schema_version", SCHEMA_VERSION))
    fields = {
        field: _normalised(field, value)
        for field, value in fields.items()
        if field in kind.__struct_fields__ and value not in (None, "")
    }
    try:
        return msgspec.convert(fields, kind, strict=False)
    except msgspec.ValidationError as error:
        raise RecordError("malformed", str(error)) from None


def _normalised(field: str, value: Any) -> Any:
    if type(value) not in (str, int, float):
        return value
    if field == "time":
        return possible_time(value)
    if field in ("tail", "fleet"):
        return optional_name(field, value)
    if field in ("id", "ata", "asset", "parameter"):
        return name(field, value)
    return value
