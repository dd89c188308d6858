"""The flaps went where the lever had not asked them to go."""

from collections.abc import Iterator

import numpy as np

from ...schemas.alerts import Kind
from ...schemas.channels import AIRSPEED, FLAP_LEVER
from ..flight.lever import (
    AT_REST_MS,
    RELIEVED_FROM_DEG,
    STIRRED_DEG,
    TOLERANCE_DEG,
    Selection,
    relief_speed,
)
from ..flight.samples import Flags, Values, runs
from ..flight.signals import FLAP, Signals
from .detector import Detector, Doubt
from .episodes import Episodes, Finding

# A lever may be sampled late, and the flaps take a moment to turn back.
_HOLD_S = 10
_AUTOMATIC_FROM_DEG = 16.0
_NO_FLAP_IS_SELECTED_KT = 230.0

Range = tuple[float, float]


class FlapUncommanded(Detector):
    """Both flaps stand outside what the lever allows, and no automatic system explains it."""

    kind = Kind(
        "flap_uncommanded",
        title="Uncommanded flap movement",
        meaning="Both flaps left the position that the lever had selected, or ran past it, by "
        "more than 3° for 10 s. The lever may be in any unit. Load relief and automatic "
        "retraction are [healthy](detectors.md#the-lever), and slats are not judged.",
        advice="Look for a crew report, or for use of the alternate drive. If the flaps moved as "
        "on any flight, the lever's sensor has stuck.",
        ata="27",
        event=True,
    )
    needs = (FLAP, FLAP_LEVER)
    reads = (AIRSPEED,)

    class State(Episodes):
        """The selection in force, and the angles that it allows once the flaps have arrived."""

        selection: int = 0
        allowed: Range | None = None
        # While the flaps are outside it: whether something excused their leaving.
        excused: bool | None = None
        lever_dead: bool = False

    def step(self, state: State, flight: Signals) -> Iterator[Finding | Doubt]:
        excess = np.zeros(len(flight.time))
        for selection, rows in flight.selected():
            if state.selection != selection.time:
                state.selection, state.allowed, state.excused = selection.time, None, None
            if state.allowed is None:
                arrival = _arrive(state, selection, flight, rows)
                if selection.expected and not np.isnan(selection.origin):
                    least, most = selection.expected
                    on_the_way = min(least, selection.origin), max(most, selection.origin)
                    before = slice(rows.start, arrival)
                    _judge(state, selection, on_the_way, flight, before, excess)
                rows = slice(arrival, rows.stop)
            if state.allowed:
                _judge(state, selection, state.allowed, flight, rows, excess)
        if state.lever_dead:
            yield Doubt("the flaps moved, but the lever was not seen to move before")
        for episode in state.above(flight, excess, hold_s=_HOLD_S, traced=(FLAP, FLAP_LEVER)):
            angle, lever = episode.at_peak(FLAP), episode.at_peak(FLAP_LEVER)
            statement = f"the flaps ran to {angle:.1f}° with the lever still at {lever:g}"
            yield episode.warning(statement, angle=angle, lever=lever)


def _arrive(
    state: FlapUncommanded.State, selection: Selection, flight: Signals, rows: slice
) -> int:
    """Find the row from which the flaps have carried out the selection, and what it allows."""
    inner, outer = (side[rows] for side in flight.flap_range)
    if selection.expected:
        least, most = selection.expected
        there = (outer >= least - TOLERANCE_DEG) & (inner <= most + TOLERANCE_DEG)
    else:
        there = flight.at_rest(rows) & (flight.time[rows] >= selection.time + AT_REST_MS)
        there &= outer - inner <= TOLERANCE_DEG
        if not selection.found:
            there &= np.abs(outer - selection.origin) > STIRRED_DEG
    first = int(there.argmax()) if len(there) else 0
    if not (len(there) and there[first]):
        return int(rows.stop)
    angle = outer.item(first)
    # Load relief may be holding back the rest of an extension.
    held_back = selection.origin < angle and angle >= RELIEVED_FROM_DEG and not selection.found
    state.allowed = selection.expected or (angle, 360.0 if held_back else angle)
    return int(rows.start) + first


def _judge(
    state: FlapUncommanded.State,
    selection: Selection,
    allowed: Range,
    flight: Signals,
    rows: slice,
    excess: Values,
) -> None:
    """Put into `excess` how far both flaps are outside. One alone is a split."""
    if rows.start >= rows.stop:
        return
    (least, most), (inner, outer) = allowed, (side[rows] for side in flight.flap_range)
    outside = np.maximum(inner - most, least - outer) - TOLERANCE_DEG
    left: Flags = outside > 0
    if not np.count_nonzero(left):
        state.excused = None
        return
    left &= selection.holds(flight[FLAP_LEVER][rows])
    for first, stop in runs(left):
        if first or state.excused is None:
            row = rows.start + first
            state.excused = _excused(
                state, selection, least, bool(outer[first] < least), flight, row
            )
        if state.excused:
            # Load relief takes landing flaps in by only a part of the way.
            beyond = least > _AUTOMATIC_FROM_DEG and not selection.found
            left[first:stop] = beyond & (outer[first:stop] < least / 4)
        state.excused = state.excused if stop == len(left) else None
    excess[rows] = np.where(left, outside, 0)


def _excused(
    state: FlapUncommanded.State,
    selection: Selection,
    angle: float,
    retracting: bool,
    flight: Signals,
    row: int,
) -> bool:
    time = flight.time.item(row)
    speeds = flight.samples(AIRSPEED).between(time - AT_REST_MS, time).value
    speed = speeds.max() if len(speeds) else np.nan
    if retracting and not flight.on_ground[row] and not speed < relief_speed(angle):
        return True
    # A lever that has never stirred may be the one at fault.
    state.lever_dead |= selection.found and (retracting or not speed >= _NO_FLAP_IS_SELECTED_KT)
    return state.lever_dead and selection.found
