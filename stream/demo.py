"""The demo's simulated fleets, and which alerts answer which of their faults."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from qarwatch.stream.simulator import (
    Artefacts,
    FleetSpec,
    GrowingLag,
    Jam,
    RecurrentBreach,
    RepeatDefect,
    RisingDefects,
    RisingRisk,
    SensorOffset,
)
from qarwatch.stream.simulator.folder import SimulatedFiles, write_simulation
from qarwatch.stream.simulator.spec import MIN_AIRBORNE_S

_MODELLED = FleetSpec(
    name="simulated-linear",
    tails=5,
    flights=50,
    airborne_s=MIN_AIRBORNE_S,
    drive="linear",
    faults=(
        GrowingLag("SIM-002", onset=18, seconds_per_flight=0.15),
        SensorOffset("SIM-004", onset=48),
        RecurrentBreach("SIM-005"),
    ),
)
DEMO_FLEETS = (
    _MODELLED,
    replace(
        _MODELLED,
        name="simulated-b737",
        first_tail=6,
        tails=6,
        flights=30,
        drive="b737",
        artefacts=Artefacts(),
        faults=(
            Jam("SIM-007", flight=26, side="left", phase="extension"),
            RisingDefects("32", months=8, factor=5),
            RepeatDefect("SIM-008", "21"),
            RisingRisk("SIM-009", "72"),
        ),
    ),
)


def write_demo_input(
    folder: Path, progress: Callable[[int, int], None] = lambda done, total: None
) -> SimulatedFiles:
    return write_simulation(DEMO_FLEETS, folder, "parquet", progress)
