"""Whole flights, one at a time, and the order in which they reach the ground station."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ...schemas.frames import FrameBlock
from .air_data import air_data
from .drives import DRIVES, Floats
from .faults import SIDES, FlapFault, RestSplit, SensorOffset, Side
from .mechanism import Flap, move_flaps, rig
from .plan import Plan, plan_flight
from .recorder import RECORDERS, record
from .spec import FleetSpec
from .truth import FlightTruth, true_movements

_LONGEST_DELAY_FLIGHTS = 6


class Flight(NamedTuple):
    block: FrameBlock
    truth: FlightTruth


def flights(spec: FleetSpec) -> Iterator[Flight]:
    """Every flight as delivered: tails take turns, and some flights come late or twice."""
    for tail, number in deliveries(spec):
        yield fly(spec, tail, number)


def deliveries(spec: FleetSpec) -> Iterator[tuple[str, int]]:
    """The tail and number of each flight that `flights` gives, without flying it."""
    for turn in zip_longest(*(_delivery_order(spec, tail) for tail in spec.tail_names)):
        for tail, number in zip(spec.tail_names, turn, strict=True):
            if number is not None:
                yield tail, number


def fly(spec: FleetSpec, tail: str, number: int) -> Flight:
    """One flight, which does not depend on any other having been simulated."""
    rng = spec.random("flight", tail, number)
    faults = [f for f in spec.faults if isinstance(f, FlapFault) and f.tail == tail]
    drive = DRIVES[spec.drive]
    epoch = _first_frame(spec, number, rng.uniform(0, 7200))
    plan = plan_flight(spec, rng)
    air = air_data(plan, drive, rng)
    flaps = move_flaps(plan, drive, air, rig(spec.random("rig", tail)), faults, number, rng)
    splits = [
        (fault, _time_at_rest(plan, flaps, fault.seconds, spec.random("split", tail, number)))
        for fault in faults
        if isinstance(fault, RestSplit) and fault.flight == number
    ]

    def sensed(side: Side, time: Floats) -> Floats:
        angle = flaps[side].angle(time)
        for fault in faults:
            if isinstance(fault, SensorOffset) and fault.side == side and number >= fault.onset:
                angle += fault.degrees
        for split, start in splits:
            if split.side == side:
                during = (time >= start) & (time < start + split.seconds)
                other = flaps["right" if side == "left" else "left"].angle(time[during])
                # An extended flap is blown back; a stowed one can only droop.
                angle[during] = other + split.degrees * (-1 if other[:1].sum() > 12 else 1)
        return angle

    recording = record(spec, plan, air, sensed, filler_side(spec, tail), rng)
    flight = f"{tail}-{number:04d}"
    block = FrameBlock.from_columns(
        tail,
        epoch + recording.time,
        recording.columns,
        flight=None if "no_flight_id" in recording.artefacts else flight,
        fleet=spec.name,
    )
    truth = FlightTruth(
        fleet=spec.name,
        tail=tail,
        number=number,
        flight=flight,
        start=epoch,
        end=epoch + plan.seconds,
        liftoff=epoch + plan.liftoff,
        touchdown=epoch + plan.touchdown,
        movements=true_movements(plan, flaps, epoch),
        rest_splits=[(epoch + start, epoch + start + split.seconds) for split, start in splits],
        lost=[(epoch + start, epoch + end) for start, end in recording.lost],
        artefacts=recording.artefacts,
    )
    return Flight(block, truth)


def filler_side(spec: FleetSpec, tail: str) -> Side | None:
    """Filler is a recorder's habit, so it goes by tail: at a share of 0.1, every tenth."""
    position, share = int(tail.removeprefix("SIM-")), spec.artefacts.filler
    count = int(position * share)
    return SIDES[count % 2] if count > int((position - 1) * share) else None


def _first_frame(spec: FleetSpec, number: int, into_slot: float) -> float:
    start, recorder = spec.slot_start(number) + into_slot, RECORDERS[spec.recorder]
    # A decoder that holds samples writes whole seconds, in step with the recorder's frames.
    return start - start % (recorder.period if recorder.held else 1 / 8)


def _time_at_rest(
    plan: Plan, flaps: dict[Side, Flap], seconds: float, rng: np.random.Generator
) -> float:
    """Each pause that is long enough is as likely as any other, so the cruise does not swamp."""
    spans = np.array([flap.spans for flap in flaps.values()])
    earliest = np.array([0, *spans[:, :, 1].max(axis=0)])
    latest = np.array([*spans[:, :, 0].min(axis=0), plan.seconds - 1]) - seconds
    room = latest - earliest
    pause = rng.choice(np.flatnonzero(room >= min(0, room.max())))
    return float(earliest[pause] + rng.random() * max(0, room[pause]))


def _delivery_order(spec: FleetSpec, tail: str) -> list[int]:
    draws = spec.random("delivery", tail).random((spec.flights, 4))
    numbers = np.arange(spec.flights)
    delays = 1 + (_LONGEST_DELAY_FLIGHTS - 1) * draws[:, 2:]
    due = numbers + (draws[:, 0] < spec.artefacts.out_of_order) * delays[:, 0]
    again = draws[:, 1] < spec.artefacts.repeated
    due = np.concatenate([due, (due + delays[:, 1] - 1)[again]])
    order: list[int] = np.concatenate([numbers, numbers[again]])[np.argsort(due)].tolist()
    return order
