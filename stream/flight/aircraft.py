"""The processor for one aircraft's frames: flap windows, flap alerts and airborne hours."""

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from msgspec import field

from ...models.drift import RECENT
from ...schemas.binary_block import encode_block
from ...schemas.flap_windows import FlapWindow
from ...schemas.frames import FrameBlock
from ...schemas.messages import Topic
from ...schemas.outputs import DeadLetter, stable_id
from ...schemas.times import iso, parse_time
from ..core.alert_book import AlertBook
from ..core.metrics import Sample
from ..core.processor import Handoff, Output, Processor
from ..core.rejects import DEAD_LETTERS
from ..settings import Settings
from .air import Times
from .notices import PROBLEMS, Problem, quality_alert, split_alert
from .peers import PeersProcessor, habit
from .recording import Filler, Recording
from .scoring import Scorer, ScoringState
from .split import Split
from .tally import Tally
from .timeline import Refusal, Timeline
from .trend import Trends

_QUALITY_ALERTS_KEPT = 48
# Newer frames are not believed, for the age of the data, until they last this long.
_SHORTEST_REAL_RECORDING_MS = 10_000


class Aircraft(msgspec.Struct):
    tail: str
    fleet: str = ""
    timeline: Timeline = field(default_factory=Timeline)
    fillers: dict[str, int] = {}
    trends: Trends = field(default_factory=Trends)
    scoring: ScoringState = field(default_factory=ScoringState)
    book: AlertBook = field(default_factory=AlertBook)
    quality_alerts: list[str] = []
    tally: Tally = field(default_factory=Tally)

    @property
    def version(self) -> int:
        """Grows with every frame, wherever blocks were cut."""
        return sum(self.tally.frames.values())


class AircraftProcessor(Processor[Aircraft, FrameBlock]):
    """Keyed by tail."""

    name = "aircraft"
    state_type = Aircraft
    record_type = FrameBlock
    # Frames may trickle in for hours: only a real pause is worth a provisional account.
    settle_when_idle_s = 5.0
    settle_within_s = None
    expire_after_days = 400.0

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._scorer = Scorer(settings)

    def initial(self, key: str) -> Aircraft:
        return Aircraft(key)

    def step(self, state: Aircraft, record: FrameBlock) -> list[Output]:
        fleet = self.settings.fleet_of(state.tail, record.fleet)
        state.fleet = state.fleet or fleet
        times = np.rint(record.time * 1000).astype(np.int64)
        outputs: list[Output] = []
        for rows, stretch in state.timeline.place(times, record, fleet):
            when = times[rows]
            block = record if len(when) == len(times) else record[rows]
            if stretch.fresh:
                outputs += self._unfinished(state)
                state.timeline.retire()
            if stretch.recording:
                outputs += self._follow(state, stretch.recording, when, block)
            if stretch.refusal:
                outputs += self._refuse(state, stretch.refusal, when, block)
            else:
                state.tally.count_frames("used", stretch.instants)
                state.tally.count_frames("duplicate", len(when) - stretch.instants)
            if stretch.fresh or (stretch.recording and stretch.recording.air.landed):
                outputs += state.timeline.airborne.report(state.tail, state.version)
            if stretch.caught_up:
                outputs += self._notice(state, "pieces_out_of_order", stretch.caught_up)
        return outputs

    def unsettled(self, state: Aircraft) -> bool:
        timeline = state.timeline
        return bool(timeline.airborne.unreported) or any(r.unreported for r in timeline.recordings)

    def settle(self, state: Aircraft) -> list[Output]:
        return [
            *self._unfinished(state),
            *state.timeline.airborne.report(state.tail, state.version),
        ]

    def samples(self, state: Aircraft) -> Iterator[Sample]:
        yield from state.tally.samples(state.fleet, state.tail)
        yield from state.book.samples(state.fleet)
        yield from self._scorer.samples(state.scoring, state.fleet, state.tail)
        if state.tally.dead_letters:
            yield DEAD_LETTERS.sample(state.tally.dead_letters, Topic.FRAMES.value, "out_of_order")

    def _unfinished(self, state: Aircraft) -> list[Output]:
        return [
            window
            for recording in state.timeline.recordings
            if (window := recording.report_unfinished(self.settings.for_fleet(state.fleet).flaps))
        ]

    def _follow(
        self, state: Aircraft, recording: Recording, times: Times, block: FrameBlock
    ) -> list[Output]:
        tally, timeline, log = state.tally, state.timeline, recording.log
        state.fleet = log.fleet
        filler_before = sum(side.filler_count for side in recording.sides)
        settings = self.settings.for_fleet(log.fleet).flaps
        findings, flown = recording.advance(times, block, state.fillers, settings)
        for start, end in flown:
            timeline.credit(recording, start, end)
        tally.filler += sum(side.filler_count for side in recording.sides) - filler_before
        tally.airborne_ms = sum(timeline.airborne.by_fleet_and_month.values())
        if recording.last - log.began >= _SHORTEST_REAL_RECORDING_MS:
            tally.newest_ms = max(tally.newest_ms, recording.last)

        outputs: list[Output] = []
        for finding in findings:
            match finding:
                case Split():
                    tally.count_split(finding.severity, finding.time)
                    outputs.append(state.book.announce(split_alert(log, finding)))
                case Filler(time, channel, value):
                    details = {"channel": channel, "value": round(value, 3), "flight": log.label}
                    outputs += self._notice(state, "filler", time, **details)
                case FlapWindow():
                    outputs += self._assess(state, finding)
        return outputs

    def _assess(self, state: Aircraft, window: FlapWindow) -> list[Output]:
        outputs: list[Output] = [window]
        state.tally.count_window(window)
        if window.complete and not (window.left and window.right):
            time = round(parse_time(window.start) * 1000)
            outputs += self._notice(state, "one_flap_channel", time, flight=window.flight)
        retraction = window.complete and window.phase == "takeoff_retraction"
        if retraction:
            outputs += self._scorer.score(state.scoring, window, state.book)
        settings = self.settings.for_fleet(window.fleet).flaps
        trend_alerts = state.trends.observe(window, state.book, settings)
        outputs += trend_alerts
        movements = state.tally.movements
        if trend_alerts or (retraction and movements[window.phase] % RECENT == 0):
            summary = habit(state.tail, sum(movements.values()), state.trends.history, state.book)
            if summary:
                outputs.append(Handoff(PeersProcessor.name, window.fleet, summary))
        return outputs

    def _refuse(
        self, state: Aircraft, refusal: Refusal, times: Times, block: FrameBlock
    ) -> list[Output]:
        state.tally.count_frames("refused", len(times))
        outputs = self._notice(state, refusal, int(times[0]), flight=block.flight)
        for part in block.pieces():
            origin = f"{state.tail}, {iso(part.time[0])} to {iso(part.time[-1])}"
            state.tally.dead_letters += 1
            outputs.append(
                DeadLetter(
                    id=stable_id(refusal, origin),
                    source=Topic.FRAMES,
                    origin=origin,
                    cause="out_of_order",
                    reason=PROBLEMS[refusal],
                    key=state.tail,
                    value=encode_block(part),
                )
            )
        return outputs

    @staticmethod
    def _notice(state: Aircraft, problem: Problem, time: int, **details: Any) -> list[Output]:
        alert = quality_alert(state.tail, state.fleet, problem, time, **details)
        if alert.id in state.quality_alerts:
            return []
        state.quality_alerts = [*state.quality_alerts, alert.id][-_QUALITY_ALERTS_KEPT:]
        return [state.book.announce(alert)]
