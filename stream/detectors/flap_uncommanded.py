"""The flaps moved, and the lever had not asked them to."""

from collections.abc import Iterator

import msgspec

from ...schemas.alerts import Kind
from ...schemas.channels import AIRSPEED, FLAP_LEVER
from ..flight.lever import TOLERANCE_DEG, Selection, relief_speed
from ..flight.signals import FLAP, Signals
from ..flight.windows import Moved
from .detector import Detector, Doubt
from .episodes import LEAD_IN_MS, Finding, Trace

# A slow drive may dwell before it shows, and a lever may be sampled late.
_BEFORE_MS, _AFTER_MS = 30_000, 6_000
_QUICKEST_S = 2.5
_AUTOMATIC_FROM_DEG = 16.0
_RELIEVED_FROM_DEG = 14.0
_NO_FLAP_IS_SELECTED_KT = 230.0


class FlapUncommanded(Detector):
    """A movement of both flaps that neither the lever nor an automatic system explains."""

    kind = Kind(
        "flap_uncommanded",
        title="Uncommanded flap movement",
        meaning="Both flaps moved by more than 3° while the lever, in any unit, stood still. A "
        "retraction at a speed that calls for load relief or automatic retraction is healthy, and "
        "so is the way back. Slats move by themselves near the stall, and are not judged.",
        advice="Look for a crew report, or for use of the alternate drive. If the flaps moved as "
        "on any flight, the lever's sensor has stuck.",
        ata="27",
        event=True,
    )
    needs = (FLAP, FLAP_LEVER)
    reads = (AIRSPEED,)

    class State(msgspec.Struct):
        """Where the flaps last stood at the lever's word, and when that lever position began."""

        selection: int = 0
        settled: float | None = None
        # The end and the travel of the last movement that was commanded.
        last: tuple[int, float] = (0, 0.0)
        lever_dead: bool = False

    def step(self, state: State, flight: Signals) -> Iterator[Finding | Doubt]:
        for moved in flight.movements:
            sides = [side for side in (moved.window.left, moved.window.right) if side]
            sides.sort(key=lambda side: abs(side.end_angle - side.start_angle))
            lesser, side = sides[0], sides[-1]
            start, end = side.start_angle, side.end_angle
            selections = [s for s in flight.lever.selections if s.time <= moved.end + _AFTER_MS]
            if not selections:
                continue
            selection = selections[-1]
            if state.selection != selection.time:
                state.selection, state.settled = selection.time, None
            goes_on = (
                moved.start - state.last[0] <= _BEFORE_MS and state.last[1] * (end - start) > 0
            )
            if (
                goes_on
                or flight.lever.touched(moved.start - _BEFORE_MS, moved.end + _AFTER_MS)
                or _follows_late(selection, state.settled, start, end)
            ):
                state.settled, state.last = end, (moved.end, end - start)
                continue
            if state.settled is None:
                state.settled = start
            speeds = flight.samples(AIRSPEED).between(moved.start - 10_000, moved.start + 2_000)
            speed = speeds.value.max().item() if len(speeds.time) else None
            if (
                # One side alone is a split, which has its own alert.
                abs(lesser.end_angle - lesser.start_angle) <= TOLERANCE_DEG
                or (side.travel_time or 0.0) < _QUICKEST_S
                or _belongs_there(selection, state.settled, end)
                or (moved.window.phase != "ground" and _automatic(start, end, speed))
            ):
                continue
            if selection.found:
                # A lever that has never stirred may be the one at fault.
                state.lever_dead |= not (end > start and (speed or 0) >= _NO_FLAP_IS_SELECTED_KT)
                if state.lever_dead:
                    yield Doubt("the flaps moved, but the lever was not seen to move before")
                    continue
            yield _finding(moved, start, end, speed, flight)


def _follows_late(selection: Selection, settled: float | None, start: float, end: float) -> bool:
    """Whether it is a selection being carried out, after load relief or hydraulics held it back."""
    if selection.found or selection.extending not in (None, end > start):
        return False
    if selection.expected:
        return _belongs_there(selection, None, end)
    return settled is None or (end > start >= _RELIEVED_FROM_DEG)


def _belongs_there(selection: Selection, settled: float | None, angle: float) -> bool:
    known = [*(selection.expected or ()), *([] if settled is None else [settled])]
    return min(known) - TOLERANCE_DEG <= angle <= max(known) + TOLERANCE_DEG


def _automatic(start: float, end: float, speed: float | None) -> bool:
    """Load relief takes landing flaps in by a part, and automatic retraction take-off flaps all."""
    if end > start or (start > _AUTOMATIC_FROM_DEG and end < start / 4):
        return False
    return speed is None or bool(speed >= relief_speed(start))


def _finding(
    moved: Moved, start: float, end: float, speed: float | None, flight: Signals
) -> Finding:
    traces = {}
    for channel in (FLAP, FLAP_LEVER):
        trace = Trace(moved.start - LEAD_IN_MS)
        trace.follow(flight.samples(channel), moved.end)
        traces[channel.name] = trace.around(moved.start)
    at = "" if speed is None else f" at {speed:.0f} kt"
    statement = f"the flaps ran from {start:.1f}° to {end:.1f}°{at} with the lever still"
    evidence = {"from": start, "to": end, "window": moved.window.id, "traces": traces}
    return Finding(moved.start, "warning", statement, (moved.began,), evidence)
