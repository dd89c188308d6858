"""Settings from a TOML file, then `QARWATCH_*` variables, then flags; the last one wins."""

import os
import re
import tomllib
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any, get_args, get_type_hints

import msgspec
from msgspec import inspect

from ...schemas.errors import InputError
from ..detectors import DETECTORS
from . import FleetSettings, Settings, merged, settings_from
from .keys import bare, check_keys, leaves, suggestion
from .section import Section
from .toml import read_toml

_PREFIX = "QARWATCH_"
_CONFIG_VARIABLE = "QARWATCH_CONFIG"
# Kubernetes adds these to every pod for a service whose name starts with qarwatch.
_SERVICE_LINK = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT.*|PORT_\d+_TCP.*)")


def _extended(name: str, base: type, **fields: Any) -> Any:
    """The fields are given as their types, each of which makes its own default."""
    defaults = [(key, kind, msgspec.field(default_factory=kind)) for key, kind in fields.items()]
    return msgspec.defstruct(name, defaults, bases=(base,), frozen=True)


_Detectors = _extended("Detectors", Section, **{d.name: d.Settings for d in DETECTORS})
_Fleet = _extended("Fleet", FleetSettings, detectors=_Detectors)
_FLEETS = get_args(get_type_hints(Settings, include_extras=True)["fleets"])[1]
# Settings with the table of each detector spelled out: what a file may hold.
Schema = _extended(
    "Schema",
    Settings,
    detectors=_Detectors,
    fleets=Annotated[GenericAlias(dict, (str, _Fleet)), _FLEETS],
)


def variable_name(key: str) -> str:
    return _PREFIX + key.replace(".", "_").upper()


def load_settings(config: Path | None = None, flags: Mapping[str, Any] | None = None) -> Settings:
    """`flags` maps dotted keys to values; None stands for a flag that was not given."""
    if config is None and os.environ.get(_CONFIG_VARIABLE):
        config = Path(os.environ[_CONFIG_VARIABLE])
    values = read_toml(config) if config else {}
    check_keys(values, Schema, str(config))
    given = {key: value for key, value in (flags or {}).items() if value is not None}
    for key, value in (_from_environment() | given).items():
        nested = reduce(lambda inner, part: {part: inner}, reversed(key.split(".")), value)
        values = merged(values, nested)
    try:
        return _checked(settings_from(values))
    except msgspec.ValidationError as error:
        problem = str(error).replace("$.", "")
        raise InputError(f"settings: {problem}{_choices(problem)}") from None


def file_settings(config: Path) -> Settings:
    """The file alone, whatever the environment holds."""
    return settings_from(read_toml(config))


def _checked(settings: Settings) -> Settings:
    tables = {"detectors": settings.detectors}
    tables |= {f"fleets.{name}.detectors": own.detectors for name, own in settings.fleets.items()}
    for key, table in tables.items():
        try:
            msgspec.convert(table, _Detectors, strict=False)
        except msgspec.ValidationError as error:
            raise msgspec.ValidationError(str(error).replace("$", f"$.{key}")) from None
    return settings


def _choices(problem: str) -> str:
    for key, field in leaves(inspect.type_info(Schema)):
        if problem.endswith(f"{key}`") and isinstance(
            kind := bare(field.type), inspect.LiteralType
        ):
            return f"; choose {', '.join(map(str, kind.values))}"
    return ""


def _from_environment() -> dict[str, Any]:
    known = {variable_name(key): (key, field) for key, field in leaves(inspect.type_info(Schema))}
    values = {}
    for variable, text in os.environ.items():
        if not variable.startswith(_PREFIX) or variable == _CONFIG_VARIABLE or not text:
            continue
        if _SERVICE_LINK.fullmatch(variable) or text.startswith("tcp://"):
            continue
        if variable not in known:
            raise InputError(f"unknown setting {variable}{suggestion(variable, known)}")
        key, field = known[variable]
        compound = isinstance(bare(field.type), inspect.CollectionType | inspect.DictType)
        values[key] = _toml_value(variable, text) if compound else text
    return values


def _toml_value(variable: str, text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        raise InputError(f"{variable} must be a TOML list or table, such as [1, 2]") from None
