"""Flaps out at a higher airspeed than their placard allows."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta

from ...schemas.alerts import Kind
from ...schemas.channels import AIRSPEED
from ..flight.samples import Values
from ..flight.signals import FLAP, Signals
from ..settings.section import Section
from .detector import Detector
from .episodes import Episodes, Finding

_Positive = Annotated[float, Meta(gt=0)]


class FlapOverspeed(Detector):
    """Airspeed above the placard speed of the present flap angle."""

    kind = Kind(
        "flap_overspeed",
        title="Flap overspeed",
        meaning="The airspeed stayed above the placard speed of the flap angle. It needs the "
        "fleet's `placard_kt`. Between two angles of that table, the lower one's speed applies.",
        advice="`evidence.excess_kt` is the peak. The maintenance manual says from which excess "
        "the flaps need an inspection.",
        ata="27",
        event=True,
    )
    needs = (FLAP, AIRSPEED)

    class Settings(Section, frozen=True):
        placard_kt: Annotated[
            tuple[tuple[_Positive, _Positive], ...],
            Meta(description="Pairs of a recorded flap angle and the highest speed allowed at it."),
        ] = ()
        margin_kt: Annotated[
            float, Meta(ge=0, description="An excess this small is passed over.")
        ] = 5.0
        hold_s: Annotated[float, Meta(ge=0, description="How long an excess must last.")] = 2.0

    @property
    def idle(self) -> str | None:
        return None if self.settings.placard_kt else "no placard speeds are set"

    def step(self, state: Episodes, flight: Signals) -> Iterator[Finding]:
        margin, hold_s = self.settings.margin_kt, self.settings.hold_s
        excess = flight[AIRSPEED] - limit_at(self.settings.placard_kt, flight[FLAP]) - margin
        excess[flight.on_ground] = np.nan
        for episode in state.above(flight, excess, hold_s=hold_s, traced=(AIRSPEED, FLAP)):
            over, angle = episode.peak + margin, episode.at_peak(FLAP)
            statement = f"{over:.0f} kt over the placard speed with the flaps at {angle:.0f}°"
            yield episode.warning(statement, excess_kt=round(over, 1))


def limit_at(placards: tuple[tuple[float, float], ...], angles: Values) -> Values:
    """The speed of the last placard angle that the flaps have reached, give or take their rigging.

    >>> limit_at(((5, 250), (30, 175)), np.array([0, 4.9, 20, 29.2, np.nan]))
    array([ inf, 250., 250., 175.,  nan])
    """
    ordered = sorted(placards)
    reached = [angle - min(angle / 4, 1.5) for angle, _ in ordered]
    speeds = np.array([np.inf, *(speed for _, speed in ordered), np.nan])
    # NaN sorts after infinity.
    return speeds[np.searchsorted([*reached, np.inf], angles, "right")]
