"""Puts flights through the real processors, and through the plain rule they are compared with."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qarwatch.schemas.frames import FrameBlock
from qarwatch.schemas.outputs import Alert, OutputRecord
from qarwatch.stream.pipeline import AIRCRAFT, LocalRunner
from qarwatch.stream.settings import Settings
from qarwatch.stream.simulator import FleetSpec, frame_messages, settings_for
from qarwatch.stream.simulator.spec import MIN_AIRBORNE_S, DriveName, RecorderName

LIMIT_DEG = 3.0


class Setup(NamedTuple):
    """Settings are the defaults, except that a `declared` holding decoder has its rate set."""

    drive: DriveName
    recorder: RecorderName
    declared: bool = False

    def __str__(self) -> str:
        return f"{self.drive}, {self.recorder}" + (" (rate set)" if self.declared else "")

    def fleet(self, seed: int, tails: int, flights: int) -> FleetSpec:
        """Short flights, since the flaps do as much in them as in long ones."""
        return FleetSpec(
            seed=seed * len(SETUPS) + SETUPS.index(self),
            tails=tails,
            flights=flights,
            airborne_s=MIN_AIRBORNE_S,
            drive=self.drive,
            recorder=self.recorder,
            channels=("flap_left", "flap_right", "airborne", "airspeed"),
        )

    def runner(self, spec: FleetSpec) -> LocalRunner:
        return LocalRunner(settings_for(spec) if self.declared else Settings())


SETUPS = (
    Setup("b737", "staggered"),
    Setup("b737", "staggered_1hz"),
    Setup("b737", "held", declared=True),
    Setup("b737", "held"),
    Setup("linear", "staggered"),
    Setup("linear", "staggered_1hz"),
    Setup("linear", "held", declared=True),
    Setup("linear", "simultaneous"),
)


def process(runner: LocalRunner, block: FrameBlock) -> list[OutputRecord]:
    """One flight, to its end. The comparison with the fleet waits for the runner to be settled."""
    records = [record for message in frame_messages(block) for record in runner.feed(message)]
    aircraft = runner.processors[AIRCRAFT]
    return records + runner.deliver(aircraft.settle(runner.states[AIRCRAFT][block.tail]))


def firing(records: list[OutputRecord], kind: str) -> list[Alert]:
    """Each alert of this kind that was raised, once."""
    alerts = (r for r in records if isinstance(r, Alert) and (r.kind, r.status) == (kind, "firing"))
    return list({alert.id: alert for alert in alerts}.values())


def plain_alarms(block: FrameBlock) -> NDArray[np.float64]:
    """The times at which |L − R| > 3°, taking the latest value of each side."""
    sides = block.values[[block.channels.index(f"flap_{side}") for side in ("left", "right")]]
    latest = np.maximum.accumulate(np.where(np.isnan(sides), 0, np.arange(len(block))), axis=1)
    left, right = np.take_along_axis(sides, latest, axis=1)
    return block.time[np.abs(left - right) > LIMIT_DEG]
