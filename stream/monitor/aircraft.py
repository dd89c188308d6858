"""The processor for one aircraft's frames: windows, alerts, flight records and airborne hours."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ...schemas.frames import FrameBlock
from ...schemas.messages import Topic
from ..core.metrics import Sample
from ..core.processor import Output, Processor
from ..core.rejects import DEAD_LETTERS
from ..flight.timeline import Placer
from ..settings import Settings
from .aircraft_state import Aircraft
from .analysis import Analysis, Equipment
from .upgrade import from_version_1

_FLEETS_KEPT = 256


class AircraftProcessor(Processor[Aircraft, FrameBlock]):
    """Keyed by tail."""

    name = "aircraft"
    state_type = Aircraft
    state_version = 2
    record_type = FrameBlock
    # Frames may trickle in for hours: only a real pause is worth a provisional account.
    settle_when_idle_s = 5.0
    settle_within_s = None
    expire_after_days = 400.0

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._equipment = lru_cache(_FLEETS_KEPT)(lambda fleet: Equipment.of(settings, fleet))

    def initial(self, key: str) -> Aircraft:
        return Aircraft(key)

    def migrate(self, version: int, state: Any) -> Any:
        return from_version_1(state)

    def step(self, state: Aircraft, record: FrameBlock) -> list[Output]:
        fleet = self.settings.fleet_of(state.tail, record.fleet)
        state.fleet = state.fleet or fleet
        state.received += len(record)
        analysis = Analysis(state, self._equipment)
        if len(record):
            block = record if record.fleet == fleet else replace(record, fleet=fleet)
            Placer(state.timeline, analysis).place(block)
        # The version of the hours grows with every frame, wherever blocks were cut.
        return analysis.finish(version=2 * state.received)

    def unsettled(self, state: Aircraft) -> bool:
        timeline = state.timeline
        return bool(timeline.waiting or timeline.airborne.unreported) or not all(
            watch.reported for watch in state.watches.values()
        )

    def settle(self, state: Aircraft) -> list[Output]:
        analysis = Analysis(state, self._equipment)
        Placer(state.timeline, analysis).flush()
        for lane in state.timeline.lanes:
            analysis.report(lane)
        analysis.hours_due = True
        return analysis.finish(version=2 * state.received + 1)

    def samples(self, state: Aircraft) -> Iterator[Sample]:
        airborne_ms = sum(state.timeline.airborne.by_fleet_and_month.values())
        yield from state.tally.samples(state.fleet, state.tail, airborne_ms)
        yield from state.book.samples(state.fleet)
        for detector in self._equipment(state.fleet).detectors:
            if detector.per_aircraft:
                own = getattr(state.states, detector.name)
                yield from detector.samples(own, state.fleet, state.tail)
        if state.tally.dead_letters:
            yield DEAD_LETTERS.sample(state.tally.dead_letters, Topic.FRAMES.value, "out_of_order")
