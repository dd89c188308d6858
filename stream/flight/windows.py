"""Turns a movement into its record, with the phase of flight it belongs to."""

import msgspec

from ...schemas.flap_windows import FlapWindow, Phase
from ...schemas.frames import FrameBlock
from ...schemas.outputs import stable_id
from ...schemas.times import iso
from . import features
from .air import AirGround, Change, Times
from .features import INPUT_HOLD_S, Track
from .input_grid import InputGrid
from .movement import Movement
from .side import Side

ONE_CHANNEL = "Only one flap channel was recorded, so asymmetry cannot be judged."
_NO_AIR_GROUND = "There is neither an air/ground signal nor an airspeed to tell the phase."
_INCOMPLETE = "The movement was cut off by a gap, a reversal or the end of the data."

_CLIMB_OUT_MS = 20 * 60_000
_STARTED_AIRBORNE_MS = 15_000
_LANDING_FLAP_DEG = 27.0
_WOBBLE_DEG = 2.0


class FlightLog(msgspec.Struct):
    """Whose frames these are, and what of the flight so far decides a movement's phase."""

    tail: str
    fleet: str
    flight: str | None
    began: int
    last_extension: int = 0

    @property
    def label(self) -> str:
        return self.flight or f"{self.tail}@{iso(self.began / 1000)[:16]}Z"

    def window(
        self,
        movement: Movement,
        sides: tuple[Side, Side],
        air: AirGround,
        inputs: InputGrid,
        frames: tuple[Times, FrameBlock] | None,
        now: int,
        band: float,
    ) -> FlapWindow | None:
        """None for noise that went nowhere. `frames` is None for a movement still under way."""
        left, right = (features.track(side, movement, band) for side in sides)
        moved = [track for track in (left, right) if track and track.timing]
        if not moved:
            return None
        starts, ends = zip(*(track.span() for track in moved), strict=True)
        start, end = min(starts), max(ends)
        state = air.state_at(start, now)
        leader = max(moved, key=lambda track: abs(track.travel))
        phase = self._phase(state, leader, start)
        # A provisional account must leave no trace, and a wobble in the climb is no approach.
        if frames and phase == "extension" and (leader.travel > _WOBBLE_DEG or leader.start < band):
            self.last_extension = start
        complete = frames is not None and all(track.whole for track in moved)
        first, stop = -(-start // 1000), min(end // 1000 + 1, now // 1000)
        grid = inputs.read(first - INPUT_HOLD_S, stop, frames)
        notes = [
            ONE_CHANNEL if not (left and right) else "",
            "" if complete else _INCOMPLETE,
            "" if state else _NO_AIR_GROUND,
        ]
        window = FlapWindow(
            id=stable_id("flap_window", self.tail, movement.began),
            # A fuller account outranks an earlier one: under way, then cut off, then complete.
            revision=(frames is not None) + complete,
            tail=self.tail,
            flight=self.label,
            fleet=self.fleet,
            phase=phase,
            start=iso(start / 1000),
            end=iso(end / 1000),
            complete=complete,
            max_asymmetry=None,
            lag=None,
            rest_split=None,
            left=left.summary() if left else None,
            right=right.summary() if right else None,
            note=" ".join(filter(None, notes)) or None,
            inputs=features.input_summaries(grid[INPUT_HOLD_S:]),
        )
        if left and right:
            if movement.max_asymmetry is not None:
                window.max_asymmetry = round(movement.max_asymmetry, 3)
            if complete and left.whole and right.whole:
                window.lag = features.right_lag(left, right)
                window.rest_split = round(left.end - right.end, 3) + 0.0
        if phase == "takeoff_retraction":
            window.samples = features.aligned_samples(left, right, grid, first, start)
        return window

    def _phase(self, state: Change | None, leader: Track, start: int) -> Phase:
        if state is None:
            return "unknown"
        if not state.airborne:
            return "ground"
        if leader.travel > 0:
            return "extension"
        lift_off_seen = state.time - self.began > _STARTED_AIRBORNE_MS
        if self.last_extension >= state.time or (
            not lift_off_seen and leader.start > _LANDING_FLAP_DEG
        ):
            return "go_around"
        return "takeoff_retraction" if start - state.time <= _CLIMB_OUT_MS else "unknown"
