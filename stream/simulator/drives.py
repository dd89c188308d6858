"""Flap drives: how the angle follows the stroke, which is counted in seconds of normal travel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .spec import DriveName

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Drive:
    """`placard_kt` gives each detent's angle and the highest speed allowed there."""

    strokes: tuple[float, ...]
    angles: tuple[float, ...]
    takeoff_settings: tuple[float, ...] = ()
    approach_settings: tuple[float, ...] = ()
    placard_kt: tuple[tuple[float, float], ...] = ()

    @property
    def detents(self) -> list[float]:
        return sorted(set(self.angles))

    def before(self, setting: float) -> float:
        """The detent one short of a setting."""
        return self.detents[self.detents.index(setting) - 1]

    def placard(self, setting: float) -> float:
        return dict(self.placard_kt)[setting]

    def travel_s(self, start: float, end: float) -> float:
        return abs(self.stroke(end) - self.stroke(start))

    def angle(self, stroke: Floats) -> Floats:
        return np.interp(stroke, self.strokes, self.angles)

    def stroke(self, setting: float) -> float:
        """Where the drive stops for a lever setting: mid-way, if the angle dwells there."""
        dwell = [s for s, angle in zip(self.strokes, self.angles, strict=True) if angle == setting]
        return sum(dwell) / len(dwell)


SLAT_MID, SLAT_FULL = 18.0, 27.0
SLATS = Drive(strokes=(0, 9, 13.5), angles=(0, SLAT_MID, SLAT_FULL))

# The placard speeds are invented to suit the simulated crews, who take landing flap at higher
# speeds than a real B737 allows. Between two detents, the lower speed of the two is respected.
DRIVES: dict[DriveName, Drive] = {
    # After a recorded B737 flight: 21 s for the first 5°, a dwell at each detent, and 15° to 25°
    # in under a second.
    "b737": Drive(
        strokes=(0, 3, 6.5, 14.5, 17.5, 20.8, 23, 26.3, 27.4, 28.3, 29.4, 30.3, 30.9, 32.4, 33, 36),
        angles=(0, 1, 1, 2, 2, 5, 5, 10, 10, 15, 15, 25, 25, 30, 30, 40),
        takeoff_settings=(5, 5, 5, 5, 10, 15),
        approach_settings=(1, 5, 15),
        placard_kt=(
            *((1, 260), (2, 260), (5, 250), (10, 230)),
            *((15, 220), (25, 210), (30, 200), (40, 192)),
        ),
    ),
    "linear": Drive(
        strokes=(0, 6.25, 12.5, 18.75, 25, 37.5, 50),
        angles=(0, 5, 10, 15, 20, 30, 40),
        takeoff_settings=(10, 10, 15, 15, 15, 20),
        approach_settings=(5, 10, 15),
        placard_kt=((5, 260), (10, 245), (15, 230), (20, 220), (30, 200), (40, 192)),
    ),
}
