"""The reliability programme: rates, levels, forecasts, repeats, risk and measurements.

defect ─► ledger ─┬► counts ─► programme ─► series ─► risks ─► curves
                  ├► repeats      ▲                     ▲
                  └───────────────│─────────────────────┘
hours ──► exposure ───────────────┘          reading ─► measurements
"""

from typing import Any

from ...schemas.inputs import Defect, Measurement, Utilisation
from ..core.processor import Handoff, Processor, join_key
from ..settings import Settings
from .counts import CountsProcessor
from .curves import CurvesProcessor
from .defect_risks import RisksProcessor
from .exposure import ExposureProcessor
from .fleet_months import ProgrammeProcessor
from .handoffs import (
    EXPOSURE,
    LEDGER,
    MEASUREMENTS,
    FlownHours,
    ReportedHours,
)
from .ledger import LedgerProcessor
from .measurements import MeasurementsProcessor
from .repeats import RepeatsProcessor
from .series import SeriesProcessor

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
