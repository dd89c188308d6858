"""An unbroken run of one aircraft's frames, and everything that is followed along it."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec
from msgspec import field

from ...schemas.channels import FLAPS
from ...schemas.flap_windows import FlapWindow
from ...schemas.frames import FrameBlock
from ..settings.flaps import FlapSettings
from .air import AirGround, Times
from .input_grid import InputGrid
from .movement import Movement, MovementTracker
from .samples import FlapSamples
from .side import HISTORY_MS, Sample, Side
from .split import Split, SplitWatch
from .windows import FlightLog

_FRAME_TIMES_KEPT = 64
_FILLER_WORTH_REPORTING = 3


class Filler(NamedTuple):
    time: int
    channel: str
    value: float


Finding = FlapWindow | Split | Filler


class Recording(msgspec.Struct):
    """Samples are followed one at a time, so it does not matter where blocks were cut."""

    log: FlightLog
    start: int
    air: AirGround
    frame_times: list[int]
    sides: tuple[Side, Side] = field(default_factory=lambda: (Side(), Side()))
    splits: SplitWatch = field(default_factory=SplitWatch)
    movements: MovementTracker = field(default_factory=MovementTracker)
    inputs: InputGrid = field(default_factory=InputGrid)
    # A copy has carried on after a jump in time. This one stays in case that time was wrong.
    superseded: bool = False
    reported: bool = True

    @property
    def last(self) -> int:
        return self.frame_times[-1]

    @property
    def unreported(self) -> bool:
        return not (self.reported or self.superseded) and self.movements.current is not None

    def continued_at(self, time: int) -> "Recording":
        copy = msgspec.msgpack.decode(msgspec.msgpack.encode(self), type=Recording)
        copy.start, copy.frame_times, copy.superseded = time, [time], False
        self.superseded = True
        return copy

    def advance(
        self, times: Times, block: FrameBlock, fillers: dict[str, int], settings: FlapSettings
    ) -> tuple[list[Finding], list[tuple[int, int]]]:
        """Follow frames that come after `last`. Returns findings and airborne stretches."""
        flown = self.air.advance(times, block, settings.airborne_speed_kt)
        findings = self._follow_flaps(times, block, fillers, settings)
        latest = dict.fromkeys(self.frame_times + times[-_FRAME_TIMES_KEPT:].tolist())
        self.frame_times = list(latest)[-_FRAME_TIMES_KEPT:]
        self.superseded = self.reported = False
        needed = self.last - HISTORY_MS
        if movement := self.movements.current:
            needed = min(needed, movement.since - HISTORY_MS)
        for side in self.sides:
            side.forget(needed)
        # A movement whose flap channels fell silent would otherwise hold its inputs for ever.
        self.inputs.keep(max(needed, self.last - 8 * HISTORY_MS), times, block)
        return findings, flown

    def report_unfinished(self, settings: FlapSettings) -> FlapWindow | None:
        """The movement under way, as far as it has got. Its end will bring a later revision."""
        movement = self.movements.current if self.unreported else None
        self.reported = True
        return self._window(movement, self.last, None, settings) if movement else None

    def _follow_flaps(
        self, times: Times, block: FrameBlock, fillers: dict[str, int], settings: FlapSettings
    ) -> list[Finding]:
        samples = FlapSamples(self.sides, times, block, settings)
        findings: list[Finding] = []
        at = 0
        while at < samples.count:
            # Most of a flight is spent at rest: skip to the next sample that could matter.
            if not self.movements.current and (limits := self._rest_limits(settings)):
                stop = samples.next_outside(at, limits)
                if stop > at:
                    for which, side in enumerate(self.sides):
                        side.rest(*samples.of_side(which, at, stop))
                    self.splits.skip()
                    at = stop
            at += self._follow(samples.ahead(at), (times, block), fillers, settings, findings)
        return findings

    def _rest_limits(self, settings: FlapSettings) -> list[tuple[float, float]] | None:
        """For each side, the angles at which a sample can be neither a movement nor a split."""
        left, right = self.sides
        if left.held or right.held or not self.splits.idle:
            return None
        anchors, band = self.movements.anchors, settings.rest_band_deg
        if anchors[0] is not None and anchors[1] is not None:
            band = min(band, (settings.warning_deg - abs(anchors[0] - anchors[1])) / 2)
        if band <= 0:
            return None
        return [(1.0, 0.0) if at is None else (at - band, at + band) for at in anchors]

    def _follow(
        self,
        samples: Iterable[tuple[int, Sample]],
        frames: tuple[Times, FrameBlock],
        fillers: dict[str, int],
        settings: FlapSettings,
        findings: list[Finding],
    ) -> int:
        """Until no movement is under way. Returns how many samples it took."""
        sides, movements, splits = self.sides, self.movements, self.splits
        band, report, taken = settings.rest_band_deg, findings.append, 0
        for which, sample in samples:
            taken += 1
            side = sides[which]
            filler_before = side.filler_count
            for time, angle in side.screen(sample, sides[1 - which], fillers, settings):
                side.times.append(time)
                side.angles.append(angle)
                ended = movements.observe(sides, which, band)
                if ended and (window := self._window(ended, sample[0], frames, settings)):
                    report(window)
                movement = movements.current
                bound = splits.observe(sides, which, movement is not None, settings, report)
                if movement and bound is not None and bound >= (movement.max_asymmetry or 0.0):
                    movement.max_asymmetry = bound
            if filler_before < _FILLER_WORTH_REPORTING <= side.filler_count:
                report(Filler(sample[0], FLAPS[which], side.filler_value))
            if movements.current is None and not side.held:
                break
        return taken

    def _window(
        self,
        movement: Movement,
        now: int,
        frames: tuple[Times, FrameBlock] | None,
        settings: FlapSettings,
    ) -> FlapWindow | None:
        return self.log.window(
            movement, self.sides, self.air, self.inputs, frames, now, settings.rest_band_deg
        )
