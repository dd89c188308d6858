"""The flap lever moved, and the flaps did not follow."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta

from ...schemas.alerts import Kind
from ...schemas.channels import AIRSPEED, FLAP_LEVER
from ..flight.lever import RELIEVED_FROM_DEG, STIRRED_DEG, TOLERANCE_DEG, Selection, relief_speed
from ..flight.samples import Flags
from ..flight.signals import FLAP, Signals
from ..settings.section import Section
from .detector import Detector
from .episodes import Episodes, Finding

# Soon after this the hydraulics are off, and the flaps follow nothing.
_POWERED_AFTER_LANDING_MS = 5 * 60_000


class FlapDisagree(Detector):
    """After a selection the flaps stay where they were, or stop short of where they belong."""

    kind = Kind(
        "flap_disagree",
        title="Flaps did not follow",
        meaning="The lever was moved, and neither flap moved, or both stopped short of the angle "
        "that this lever position is known to give. The lever may be in any unit. An extension "
        "that load relief could be holding back is not judged until the speed has fallen, a first "
        "notch that may move only slats not until the next notch or the touchdown, and a "
        "selection before take-off not until lift-off.",
        advice="Look for a crew report of a flap disagree or a locked drive. If the aircraft flew "
        "normally, check the lever's sensor and the flap transmitters.",
        ata="27",
        event=True,
    )
    needs = (FLAP, FLAP_LEVER)
    reads = (AIRSPEED,)

    class Settings(Section, frozen=True):
        follow_s: Annotated[
            float, Meta(ge=5, description="How long the flaps have to answer the lever.")
        ] = 20.0

    class State(Episodes):
        # The time of the last selection that the flaps carried out.
        obeyed: int = 0

    def step(self, state: State, flight: Signals) -> Iterator[Finding]:
        wrong = np.zeros(len(flight.time))
        for selection, held in flight.selected():
            if selection.unanswered and selection.time != state.obeyed:
                due = flight.time.searchsorted(selection.time + 1000 * self.settings.follow_s)
                rows = slice(max(due, held.start), held.stop)
                if (obeyed := _first_obeyed(selection, flight, rows)) is not None:
                    # What the flaps do once they have obeyed is no longer a failure to follow.
                    state.obeyed, rows = selection.time, slice(rows.start, obeyed)
                if rows.stop - rows.start > 0:
                    wrong[rows] = _left_behind(selection, flight, rows)
        for episode in state.above(flight, wrong, hold_s=5, clear_s=60, traced=(FLAP, FLAP_LEVER)):
            angle, lever = episode.at_peak(FLAP), episode.at_peak(FLAP_LEVER)
            yield episode.warning(
                f"the flap lever went to {lever:g} but the flaps stayed at {angle:.1f}°",
                lever=lever,
                angle=angle,
            )


def _first_obeyed(selection: Selection, flight: Signals, rows: slice) -> int | None:
    """One side is enough: the other is then a split, which has its own alert."""
    origin = selection.origin
    # The angles at which the flaps have not yet obeyed.
    low, high = origin - STIRRED_DEG, origin + STIRRED_DEG
    if selection.expected:
        least, most = selection.expected[0] - TOLERANCE_DEG, selection.expected[1] + TOLERANCE_DEG
        low, high = (-np.inf, least) if origin < selection.expected[0] else (most, np.inf)
    if rows.start >= rows.stop:
        return None
    angles = [side.latest(flight.time.item(rows.start)) for side in flight.flaps.sides]
    if any(angle < low or angle > high for angle in angles):
        return int(rows.start)
    inner, outer = (side[rows] for side in flight.flap_range)
    obeyed = ((inner < low) | (outer > high)).nonzero()[0]
    return int(rows.start + obeyed[0]) if len(obeyed) else None


def _left_behind(selection: Selection, flight: Signals, rows: slice) -> Flags:
    """The instants at which the flaps are at rest, with nothing to excuse it."""
    angles = flight[FLAP][rows]
    wrong = flight.at_rest(rows) & ~np.isnan(flight[FLAP_LEVER][rows] + selection.origin)
    if not wrong.any():
        return wrong
    landed = flight.lately(False, _POWERED_AFTER_LANDING_MS)[rows]
    wrong &= landed | ~flight.on_ground[rows]
    # A take-off setting that is known to move the flaps is no notch for the slats.
    for_take_off = selection.expected and not flight.air.flew_between(
        selection.time, selection.time
    )
    if selection.unanswered == 1 and selection.first_notch and not for_take_off:
        wrong &= landed | (angles > STIRRED_DEG)
    if selection.extending is not False:
        speed = flight[AIRSPEED][rows]
        fast = np.where(np.isnan(speed), angles >= RELIEVED_FROM_DEG, speed >= relief_speed(angles))
        least = 4.0 if selection.extending else RELIEVED_FROM_DEG
        wrong &= ~(flight.flying[rows] & fast & (angles >= least))
    return wrong
