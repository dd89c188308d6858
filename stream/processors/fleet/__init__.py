"""The reliability programme: rates, levels, forecasts, repeats, risk and measurements."""

from typing import Any

from qarwatch.schemas.inputs import Defect, Measurement, Utilisation
from qarwatch.stream.processors.base import Handoff, Processor
from qarwatch.stream.settings import Settings

PROCESSORS: tuple[type[Processor[Any, Any]], ...] = ()


def route(record: Defect | Utilisation | Measurement, settings: Settings) -> Handoff:
    """The one keyed state that an input record goes to first."""
    raise NotImplementedError


def flown_hours(fleet: str, tail: str, month: str, hours: float, version: int) -> Handoff:
    """A tail's whole airborne time in a month, from frames. The highest version stands."""
    raise NotImplementedError
