"""What the lever, the drives' commands and the airspeed do on one flight.

On an ordinary flight the flaps go where the lever says. The aircraft's automatic functions, and
the faults that affect both sides, depart from that. Times are seconds into the recording.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from .drives import DRIVES, SLAT_FULL, SLAT_MID, SLATS, Floats
from .faults import FlapFault, FlapsStuck, Overspeed, Runaway
from .plan import Cause, Command, Plan, Variation
from .spec import FleetSpec

_AUTO_RETRACTION_KT = 210.0
# Load relief trips just above the placard speed and resets below it, as a B737's does.
_TRIPS_KT, _RESETS_KT = 1.0, -4.0
_RELIEF_FINAL_S = 60.0
_KT_PER_S = 1.5
# An overspeed starts and ends this far below the placard speed, which is below the usual speed.
_RUN_UP_KT = 70.0
_AUTOSLAT_AOA_DEG = 6.0


class Episode(msgspec.Struct, frozen=True):
    """A stretch in which an automatic function or a fault was at work."""

    name: str
    start: float
    end: float


class Happenings(NamedTuple):
    """What is out of the ordinary on one flight."""

    load_relief: bool
    auto_retraction: bool
    autoslats: bool
    faults: list[FlapsStuck | Runaway | Overspeed]

    @property
    def variation(self) -> Variation:
        overspeeds = [fault for fault in self.faults if isinstance(fault, Overspeed)]
        return Variation(
            least_takeoff_flap=self.auto_retraction,
            longer_approach_s=max((2 * _run_up_s(f) + f.seconds for f in overspeeds), default=0),
            longer_final_s=_RELIEF_FINAL_S * self.load_relief,
        )


def happenings(spec: FleetSpec, tail: str, number: int, faults: Sequence[FlapFault]) -> Happenings:
    """A flight with a fault of both flaps has no automatic movement, so its truth is plain."""
    own = [
        fault
        for fault in faults
        if isinstance(fault, FlapsStuck | Runaway | Overspeed) and fault.flight == number
    ]
    shares = (spec.load_relief, spec.auto_retraction, spec.autoslats)
    if own or not any(shares):
        return Happenings(False, False, False, own)
    relief, retraction, autoslats = spec.random("automatics", tail, number).random(3) < shares
    return Happenings(bool(relief), bool(retraction), bool(autoslats), own)


class Controls:
    """`lever` lists (time, setting); `flaps` and `slats` are the commands to each drive."""

    def __init__(
        self, spec: FleetSpec, tail: str, number: int, plan: Plan, airspeed: Floats, on: Happenings
    ) -> None:
        self._plan, self._drive = plan, DRIVES[spec.drive]
        self._time = np.arange(plan.seconds, dtype=np.float64)
        self.airspeed = airspeed
        self.added_aoa = np.zeros(plan.seconds)
        self.lever = [(selection.time, selection.setting) for selection in plan.selections]
        self.flaps = [Command(*chosen, index) for index, chosen in enumerate(plan.selections)]
        self.episodes: list[Episode] = []

        if on.auto_retraction:
            self._retract_automatically(spec.random("auto_retraction", tail, number))
        if on.load_relief:
            rng = spec.random("load_relief", tail, number)
            (self._relieve if rng.random() < 0.5 else self._hold_back)(rng)
        # Flaps that are stuck can no longer run away, so that fault is applied last.
        for fault in sorted(on.faults, key=lambda fault: isinstance(fault, FlapsStuck)):
            rng = spec.random(type(fault).__name__, tail, number)
            match fault:
                case Overspeed():
                    self._overspeed(fault, rng)
                case Runaway():
                    self._run_away(fault, rng)
                case FlapsStuck():
                    self._stick(fault, rng)
        self.slats = self._slats_follow_lever()
        if on.autoslats:
            self._extend_slats(spec.random("autoslats", tail, number))

    def _retract_automatically(self, rng: np.random.Generator) -> None:
        (up,) = self._plan.of_phase("takeoff_retraction")
        index = self._plan.selections.index(up)
        knots = [
            (self._plan.liftoff - 5, 100.0),
            (self._plan.liftoff, 138.0),
            (up.time, _AUTO_RETRACTION_KT + rng.normal(0, 1)),
            (up.end, 222.0),
            (up.end + 30, 222.0),
            (up.end + 70, 175.0),
        ]
        self._fly_at_least(knots, rng)
        self.flaps[index] = self.flaps[index]._replace(cause="auto_retraction")
        # The crew may move the lever while the flaps still run, or well after.
        self.lever[index] = (rng.uniform(up.time + 10, up.end + 25), 0.0)
        self.episodes.append(Episode("auto_retraction", up.time, self.lever[index][0]))

    def _relieve(self, rng: np.random.Generator) -> None:
        """A gust on a fast approach takes the speed over the placard, with landing flap set."""
        landing = self._plan.of_phase("extension")[-1]
        limit, short = self._drive.placard(landing.setting), self._drive.before(landing.setting)
        gust = landing.end + rng.uniform(6, 15)
        passed = gust + 3 + rng.uniform(1, 3)
        slowing = passed + self._drive.travel_s(landing.setting, short) + rng.uniform(3, 12)
        peak = limit + rng.uniform(2.5, 4)
        knots = [
            (landing.time - 40, limit - 60),
            (landing.time, limit - 10),
            (gust, limit - 8),
            (gust + 3, peak),
            (passed, peak),
            (passed + 2, limit - 2),
            (slowing, limit - 2),
            (slowing + 70, limit - 75),
        ]
        self._fly_at_least(knots, rng)
        trips = self._first(self.airspeed > limit + _TRIPS_KT, gust)
        resets = self._first(self.airspeed < limit + _RESETS_KT, slowing)
        self._command(trips, short, "load_relief")
        end = self._command(resets, landing.setting, "load_relief")
        self.episodes.append(Episode("load_relief", trips, end))

    def _hold_back(self, rng: np.random.Generator) -> None:
        """Landing flap is selected too fast, so the flaps wait one detent short of the lever."""
        landing = self._plan.of_phase("extension")[-1]
        index = self._plan.selections.index(landing)
        limit, short = self._drive.placard(landing.setting), self._drive.before(landing.setting)
        del self.flaps[index]
        arrives = self._command(landing.time, short, "lever")
        selected = landing.time
        if rng.random() < 0.5:
            # The crew pauses at that detent, so the last selection at first moves nothing.
            selected = arrives + rng.uniform(4, 10)
            self.lever[index : index + 1] = [(landing.time, short), (selected, landing.setting)]
        slowing = max(arrives, selected) + rng.uniform(3, 25)
        fast = limit + rng.uniform(2.5, 5)
        knots = [(landing.time - 45, limit - 60), (landing.time, fast), (slowing, fast)]
        self._fly_at_least([*knots, (slowing + 70, limit - 75)], rng)
        resets = self._first(self.airspeed < limit + _RESETS_KT, slowing)
        end = self._command(resets, landing.setting, "load_relief")
        self.episodes.append(Episode("held_back", selected, end))

    def _overspeed(self, fault: Overspeed, rng: np.random.Generator) -> None:
        flaps = self._plan.of_phase("extension")[len(self._drive.approach_settings) - 1]
        limit, ramp = self._drive.placard(flaps.setting), _run_up_s(fault)
        times = flaps.end + np.cumsum([0, ramp, fault.seconds, ramp])
        speeds = limit + np.array([-_RUN_UP_KT, fault.knots, fault.knots, -_RUN_UP_KT])
        self._fly_at_least(list(zip(times, speeds, strict=True)), rng)
        over = fault.knots / _KT_PER_S
        self.episodes.append(Episode("overspeed", times[1] - over, times[2] + over))

    def _run_away(self, fault: Runaway, rng: np.random.Generator) -> None:
        if fault.direction == "extend":
            start = self._plan.of_phase("takeoff_retraction")[-1].end + rng.uniform(20, 30)
            setting = self._drive.approach_settings[1]
            self._respect_placard(setting, start, self._plan.of_phase("extension")[0].end, rng)
        else:
            start = self._plan.of_phase("extension")[-1].end + rng.uniform(20, 30)
            setting = self._drive.approach_settings[-1]
        self.episodes.append(Episode("runaway", start, self._command(start, setting, "runaway")))

    def _stick(self, fault: FlapsStuck, rng: np.random.Generator) -> None:
        start = self._plan.of_phase(fault.phase)[0].time
        self.flaps = [command for command in self.flaps if command.time < start]
        if setting := self.flaps[-1].setting:
            self._respect_placard(setting, start, self._plan.seconds, rng)
        self.episodes.append(Episode("flaps_stuck", start, self._plan.seconds))

    def _slats_follow_lever(self) -> list[Command]:
        """Mid for the first settings of an approach, and full beyond them."""
        commands: list[Command] = []
        now = 0.0
        for time, setting in self.lever:
            wanted = SLAT_FULL if setting > self._drive.approach_settings[1] else SLAT_MID
            wanted = wanted if setting else 0.0
            if wanted != now:
                index = self._selection_at(time)
                phase = self._plan.selections[index].phase
                end = time + SLATS.travel_s(now, wanted)
                commands.append(Command(time, end, wanted, phase, index))
                now = wanted
        return commands

    def _extend_slats(self, rng: np.random.Generator) -> None:
        """A high angle of attack on approach sends the slats from mid to full, until it falls."""
        mid, following = self._plan.of_phase("extension")[1:3]
        travel = SLATS.travel_s(SLAT_MID, SLAT_FULL)
        room = following.time - mid.time - 2 * travel - 2
        held = min(room, rng.uniform(3, 12))
        out = mid.time + 1 + rng.uniform(0.5, 1) * (room - held)
        back = out + travel + held
        index = self._plan.selections.index(mid)
        for time, setting in ((out, SLAT_FULL), (back, SLAT_MID)):
            self.slats.append(Command(time, time + travel, setting, mid.phase, index, "autoslats"))
        self.slats.sort()
        rise = np.interp(self._time, (out - 3, out, back, back + 3), (0, 1, 1, 0))
        self.added_aoa = _AUTOSLAT_AOA_DEG * rise
        self.episodes.append(Episode("autoslats", out, back + travel))

    def _command(self, time: float, setting: float, cause: Cause) -> float:
        """Sends the flaps to a setting, and gives the time at which a normal drive is there."""
        place = sum(command.time < time for command in self.flaps)
        end = time + self._drive.travel_s(self.flaps[place - 1].setting, setting)
        index = self._selection_at(time)
        phase = self._plan.selections[index].phase
        self.flaps.insert(place, Command(time, end, setting, phase, index, cause))
        return end

    def _selection_at(self, time: float) -> int:
        return sum(selection.time <= time for selection in self._plan.selections) - 1

    def _first(self, holds: np.ndarray, since: float) -> float:
        return float(self._time[holds & (self._time >= since)][0])

    def _fly_at_least(self, knots: Sequence[tuple[float, float]], rng: np.random.Generator) -> None:
        times, speeds = zip(*knots, strict=True)
        wanted = np.interp(self._time, times, speeds, left=-np.inf, right=-np.inf)
        self.airspeed = np.maximum(self.airspeed, wanted + self._ripple(rng))

    def _respect_placard(
        self, setting: float, start: float, end: float, rng: np.random.Generator
    ) -> None:
        """The crew keeps below the placard speed of flaps that are out when they should not be."""
        outside = np.maximum(0, np.maximum(start - self._time, self._time - end))
        ceiling = self._drive.placard(setting) - 10 + _KT_PER_S * outside
        self.airspeed = np.minimum(self.airspeed, ceiling + 3 * self._ripple(rng))

    def _ripple(self, rng: np.random.Generator) -> Floats:
        """No real speed is held exactly, and one that was would look like a frozen sensor."""
        knots = rng.uniform(-1, 1, len(self._time) // 3 + 2)
        return np.interp(self._time / 3, np.arange(len(knots)), knots)


def _run_up_s(fault: Overspeed) -> float:
    return (_RUN_UP_KT + fault.knots) / _KT_PER_S
