"""What the crew does on one flight. Times are seconds from the start of the recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...schemas.flap_windows import Phase
from .drives import DRIVES, Drive
from .spec import FleetSpec

_GROUND_CHECKS = 0.05
_STAGED_RETRACTIONS = 0.35
_FULL_FLAP_LANDINGS = 0.25
_MIN_CLEAN_S = 60.0


class Selection(NamedTuple):
    """The lever is moved to `setting`; a normal drive gets there by `end`."""

    time: float
    end: float
    setting: float
    phase: Phase


Cause = Literal["lever", "load_relief", "auto_retraction", "autoslats", "runaway"]


class Command(NamedTuple):
    """A drive is sent to `setting`. `selection` counts to the crew's latest selection."""

    time: float
    end: float
    setting: float
    phase: Phase
    selection: int
    cause: Cause = "lever"


class Variation(NamedTuple):
    """How a flight is flown to leave room for an automatic movement or a fault."""

    least_takeoff_flap: bool
    longer_approach_s: float
    longer_final_s: float


@dataclass(frozen=True)
class Plan:
    selections: list[Selection]
    liftoff: float
    touchdown: float
    seconds: int

    def of_phase(self, phase: Phase) -> list[Selection]:
        return [selection for selection in self.selections if selection.phase == phase]


class _Crew:
    def __init__(self, drive: Drive, rng: np.random.Generator) -> None:
        self.drive, self.rng = drive, rng
        self.now = 0.0
        self.setting = 0.0
        self.selections: list[Selection] = []

    def wait(self, least: float, most: float) -> float:
        self.now += self.rng.uniform(least, most)
        return self.now

    def select(self, setting: float, phase: Phase) -> None:
        travel = self.drive.travel_s(self.setting, setting)
        self.selections.append(Selection(self.now, self.now + travel, setting, phase))
        self.now += travel
        self.setting = setting

    def step_through(self, settings: Sequence[float], phase: Phase, longest_pause: float) -> None:
        for setting in settings:
            self.select(setting, phase)
            self.wait(6, longest_pause)


def plan_flight(spec: FleetSpec, variation: Variation, rng: np.random.Generator) -> Plan:
    drive = DRIVES[spec.drive]
    crew = _Crew(drive, rng)
    crew.wait(15, 30)
    if rng.random() < _GROUND_CHECKS:
        crew.step_through([40, 0], "ground", 30)
    takeoff = drive.takeoff_settings[rng.integers(len(drive.takeoff_settings))]
    if variation.least_takeoff_flap:
        takeoff = min(drive.takeoff_settings)
    crew.select(takeoff, "ground")
    liftoff = crew.wait(60, 100)

    crew.wait(30, 70)
    staged = rng.random() < _STAGED_RETRACTIONS and not variation.least_takeoff_flap
    stages = [stage for stage in drive.approach_settings[1::-1] if staged and stage < takeoff]
    crew.step_through([*stages, 0], "takeoff_retraction", 25)

    # The approach takes about 260 s, and the cruise whatever is left.
    approach = liftoff + spec.airborne_s * rng.uniform(0.9, 1.1) - 260
    crew.now = max(approach, crew.now + _MIN_CLEAN_S)
    landing = 40 if rng.random() < _FULL_FLAP_LANDINGS else 30
    crew.step_through(drive.approach_settings, "extension", 60)
    crew.now += variation.longer_approach_s
    crew.step_through([landing], "extension", 60)
    if rng.random() < spec.go_arounds:
        crew.wait(30, 80)
        crew.step_through([15, 5, 0][: rng.integers(1, 4)], "go_around", 30)
        crew.wait(90, 180)
        again = [setting for setting in drive.approach_settings if setting > crew.setting]
        crew.step_through([*again, landing], "extension", 40)
    crew.now += variation.longer_final_s
    touchdown = crew.wait(70, 120)

    crew.wait(20, 45)
    crew.select(0, "ground")
    return Plan(crew.selections, liftoff, touchdown, int(crew.wait(30, 45)))
