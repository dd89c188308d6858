"""The reliability programme: rates, levels, forecasts, repeats, risk and measurements.

defect ─► ledger ─┬► counts ─► programme ─► series ─► risks ─► curves
                  ├► repeats      ▲                     ▲
                  └───────────────│─────────────────────┘
hours ──► exposure ───────────────┘          reading ─► measurements
"""

from typing import Any

from qarwatch.schemas.inputs import Defect, Measurement, Utilisation
from qarwatch.stream.processors.base import Handoff, Processor, join_key
from qarwatch.stream.processors.fleet.counts import CountsProcessor
from qarwatch.stream.processors.fleet.curves import CurvesProcessor
from qarwatch.stream.processors.fleet.exposure import ExposureProcessor
from qarwatch.stream.processors.fleet.handoffs import (
    EXPOSURE,
    LEDGER,
    MEASUREMENTS,
    FlownHours,
    ReportedHours,
)
from qarwatch.stream.processors.fleet.ledger import LedgerProcessor
from qarwatch.stream.processors.fleet.measurements import MeasurementsProcessor
from qarwatch.stream.processors.fleet.programme import ProgrammeProcessor
from qarwatch.stream.processors.fleet.repeats import RepeatsProcessor
from qarwatch.stream.processors.fleet.risks import RisksProcessor
from qarwatch.stream.processors.fleet.series import SeriesProcessor
from qarwatch.stream.settings import Settings

PROCESSORS: tuple[type[Processor[Any, Any]], ...] = (
    LedgerProcessor,
    CountsProcessor,
    ExposureProcessor,
    ProgrammeProcessor,
    SeriesProcessor,
    RepeatsProcessor,
    RisksProcessor,
    CurvesProcessor,
    MeasurementsProcessor,
)


def route(record: Defect | Utilisation | Measurement, settings: Settings) -> Handoff:
    """The one keyed state that an input record goes to first."""
    if isinstance(record, Defect):
        return Handoff(LEDGER, record.id, record)
    if isinstance(record, Measurement):
        return Handoff(MEASUREMENTS, join_key(record.asset, record.parameter), record)
    key = join_key(settings.fleet_of(record.tail, record.fleet), record.month)
    return Handoff(EXPOSURE, key, ReportedHours(record.tail, record.hours))


def flown_hours(fleet: str, tail: str, month: str, hours: float, version: int) -> Handoff:
    """A tail's whole airborne time in a month, from frames. The highest version stands."""
    return Handoff(EXPOSURE, join_key(fleet, month), FlownHours(tail, version, hours))
