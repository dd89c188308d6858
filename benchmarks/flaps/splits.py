"""Sudden faults, each on a flight of its own: splits at rest, jams and sensor offsets."""

from dataclasses import replace
from typing import NamedTuple

from benchmarks.flaps.watch import Setup, firing, plain_alarms, process
from qarwatch.schemas.times import parse_time
from qarwatch.stream.simulator import FlightTruth, Jam, RestSplit, SensorOffset, flights
from qarwatch.stream.simulator.faults import SIDES, FlapFault

SPLIT_DEG = 4.0
_CRITICAL_DEG = 10.0
_SLACK_S = 3.0


class Case(NamedTuple):
    setup: Setup
    fault: FlapFault
    filler: bool
    caught: bool
    plain_caught: bool


def rest_splits(setup: Setup, seed: int, tails: int, length: int) -> list[Case]:
    """4° for 6 s, the least that must be caught, on every flight."""
    spec = setup.fleet(seed, tails, length)
    faults = {
        (tail, number): RestSplit(tail, number, SPLIT_DEG, 6.0, SIDES[number % 2])
        for tail in spec.tail_names
        for number in range(length)
    }
    return _judge(setup, seed, faults, tails, length)


def jams(setup: Setup, seed: int, tails: int) -> list[Case]:
    phases = ("takeoff_retraction", "extension")
    faults = {
        (tail, 1): Jam(tail, 1, SIDES[index % 2], phases[index // 2 % 2])
        for index, tail in enumerate(setup.fleet(seed, tails, 2).tail_names)
    }
    return _judge(setup, seed, faults, tails, 2)


def sensor_offsets(setup: Setup, seed: int, tails: int) -> list[Case]:
    faults = {
        (tail, 1): SensorOffset(tail, 1, SPLIT_DEG * (-1) ** (index // 2), SIDES[index % 2])
        for index, tail in enumerate(setup.fleet(seed, tails, 2).tail_names)
    }
    return _judge(setup, seed, faults, tails, 2)


def _judge(
    setup: Setup, seed: int, faults: dict[tuple[str, int], FlapFault], tails: int, length: int
) -> list[Case]:
    spec = replace(setup.fleet(seed, tails, length), faults=tuple(faults.values()))
    runner, cases = setup.runner(spec), {}
    for block, truth in flights(spec):
        alerts = firing(process(runner, block), "flap_asymmetry")
        key = (truth.tail, truth.number)
        if key not in faults or key in cases or not (shown := _shown(faults[key], truth)):
            continue
        start, end, critical = shown
        caught = any(
            start - _SLACK_S <= parse_time(alert.time) <= end + _SLACK_S
            and (alert.severity == "critical" or not critical)
            for alert in alerts
        )
        plain = plain_alarms(block)
        plain_caught = bool(((plain >= start) & (plain <= end)).any())
        cases[key] = Case(setup, faults[key], "filler" in truth.artefacts, caught, plain_caught)
    return list(cases.values())


def _shown(fault: FlapFault, truth: FlightTruth) -> tuple[float, float, bool] | None:
    """When the recording shows the fault, and whether it is critical; None if a gap hides it."""
    if isinstance(fault, RestSplit):
        start, end = truth.rest_splits[0]
        return (start, end, False) if truth.recorded(start, end) else None
    splits = [
        movement.sustained_split
        for movement in truth.movements
        if truth.recorded(movement.end, movement.end + 6)
    ]
    if isinstance(fault, Jam) and max(splits, default=0) < SPLIT_DEG:
        return None
    return truth.start, truth.end, max(splits, default=0) >= _CRITICAL_DEG
