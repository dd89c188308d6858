"""Keyed by fleet and month: one figure for the hours flown, with no hour counted twice."""

from collections.abc import Iterator

import msgspec
from msgspec import field
from msgspec.structs import replace

from ...schemas.failure_rates import HoursSource
from ...schemas.times import month_name, month_number, month_start
from ..core.metrics import Sample
from ..core.processor import Handoff, Output, Processor, split_key
from .bookkeeping import Overflow, digest
from .handoffs import (
    EXPOSURE,
    PROGRAMME,
    Compact,
    FlownHours,
    MonthHours,
    ReportedHours,
)

MAX_TAILS = 30_000
# Sums of whole numbers do not depend on the order of adding.
_TICKS_PER_HOUR = 1_000_000


class TailHours(Compact, frozen=True):
    """Once `reported`, the figure from frames is no longer needed."""

    ticks: int = 0
    version: int = -1
    reported: bool = False


class Exposure(msgspec.Struct):
    fleet: str
    month: int
    fleet_ticks: int | None = None
    # By the digest of the tail.
    tails: dict[int, TailHours] = {}
    tail_ticks: int = 0
    reported_tails: int = 0
    version: int = 0
    handed_on: int = 0
    overflow: Overflow = field(default_factory=Overflow)


class ExposureProcessor(Processor[Exposure, FlownHours | ReportedHours]):
    """Hours from frames come after every flight and wait for `settle`; reports go on at once."""

    name = EXPOSURE
    state_type = Exposure
    record_type = FlownHours | ReportedHours

    def initial(self, key: str) -> Exposure:
        fleet, month = split_key(key)
        return Exposure(fleet, month_number(month))

    def step(self, state: Exposure, record: FlownHours | ReportedHours) -> list[Output]:
        ticks = round(record.hours * _TICKS_PER_HOUR)
        if record.tail is None:
            state.version += ticks != state.fleet_ticks
            state.fleet_ticks = ticks
            return self.settle(state)
        key = digest(record.tail)
        if key not in state.tails and len(state.tails) >= MAX_TAILS:
            summary = (
                f"Fleet {state.fleet} has hours for more than {MAX_TAILS:,} tails in"
                f" {month_name(state.month)}, and the rest are not counted: split the fleet."
            )
            return [*state.overflow.drop(state.fleet, month_start(state.month), summary)]
        old = state.tails.get(key, TailHours())
        if isinstance(record, ReportedHours):
            _put(state, key, old, TailHours(ticks, reported=True))
            return self.settle(state)
        if not old.reported and (record.version, ticks) > (old.version, old.ticks):
            _put(state, key, old, replace(old, ticks=ticks, version=record.version))
        return []

    def unsettled(self, state: Exposure) -> bool:
        return state.version > state.handed_on

    def settle(self, state: Exposure) -> list[Output]:
        if not self.unsettled(state):
            return []
        state.handed_on = state.version
        source: HoursSource = "mixed" if state.reported_tails else "frames"
        ticks, tails = state.tail_ticks, len(state.tails)
        if state.fleet_ticks is not None:
            source, ticks, tails = "fleet_total", state.fleet_ticks, 0
        elif state.reported_tails == tails:
            source = "tail_totals"
        total = MonthHours(state.month, state.version, ticks / _TICKS_PER_HOUR, source, tails)
        return [Handoff(PROGRAMME, state.fleet, total)]

    def samples(self, state: Exposure) -> Iterator[Sample]:
        return state.overflow.samples(state.fleet, self.name)


def _put(state: Exposure, key: int, old: TailHours, new: TailHours) -> None:
    state.tails[key] = new
    state.tail_ticks += new.ticks - old.ticks
    state.reported_tails += new.reported - old.reported
    state.version += new != old and state.fleet_ticks is None
