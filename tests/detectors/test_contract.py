"""What every detector must do. A new one is held to this as soon as its file exists."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qarwatch.schemas.outputs import Alert
from qarwatch.stream.detectors import CHANNELS, DETECTORS, KINDS
from qarwatch.stream.flight.signals import FLAP
from qarwatch.stream.monitor.aircraft import AircraftProcessor
from qarwatch.stream.settings import settings_from
from qarwatch.stream.simulator import FleetSpec, flights, settings_for
from qarwatch.stream.simulator.spec import ALL_CHANNELS
from tests.flight.flights import (
    LENGTH,
    SCHEDULE,
    Monitor,
    airliner,
    changed,
    in_pieces,
    with_channels,
    without,
)

RULE = {
    "name": "Fast",
    "when": [{"channel": "airspeed", "above": 240}, {"channel": "flap", "above": 8}],
    "phase": "airborne",
}
SET_UP = {
    "flap_overspeed": {"placard_kt": [[5, 250], [15, 200], [30, 175]]},
    "exceedance": {"rules": [RULE]},
}
every_detector = pytest.mark.parametrize("detector", DETECTORS, ids=lambda detector: detector.name)


def troubled(seed=0):
    """A runaway at speed, a jam, stuck flaps and a dead sensor, amid noise and filler.

    A channel that the flight lacks wanders over its whole range, so that any rule on it fires.
    """
    random = np.random.default_rng(seed)
    schedule = (*SCHEDULE[:4], (300, 0), (315, 15), (380, 15), (395, 0), *SCHEDULE[4:6])
    block = airliner(schedule=schedule, lever=[(0, 0), (29, 15), (149, 0), (699, 30), (849, 0)])
    block = changed(block, "flap_left", slice(150, 200), 15)
    block = changed(block, "flap_right", slice(500, 580), 90)
    block = changed(block, "flap_left", slice(None), lambda a: a + random.normal(0, 0.08, LENGTH))
    block = changed(block, "flap_right", random.random(LENGTH) < 0.05, 40)
    own = {c.name: c for d in DETECTORS for c in (*d.needs, *d.reads) if c is not FLAP}
    wave = np.sin(np.arange(LENGTH) / 40)
    return with_channels(
        block,
        **{
            name: np.interp(wave, (-1, 1), np.clip(channel.limits, -1e4, 1e4))
            for name, channel in own.items()
            if name not in block.channels
        },
    )


def test_the_troubled_flight_sets_off_every_rule_that_judges_one_flight():
    raised = {alert.kind for alert in Monitor(troubled(), detectors=SET_UP).of(Alert)}
    assert raised >= {d.kind.name for d in DETECTORS if not d.per_aircraft} | {"flap_sensor"}


@settings(max_examples=25)
@given(st.integers(0, 99), st.lists(st.integers(0, LENGTH), max_size=25), st.integers(0, LENGTH))
def test_any_cutting_with_a_restart_at_every_cut_gives_the_same_results(seed, cuts, singles):
    block, edges = troubled(seed), {*cuts, *range(singles, singles + 30)}
    cut = in_pieces(block, edges, pause=lambda stop: stop % 3 == 0, detectors=SET_UP)
    assert cut.results == Monitor(block, detectors=SET_UP).results


def test_storing_the_state_loses_nothing():
    processor = AircraftProcessor(settings_from({"detectors": SET_UP}))
    state, pieces = processor.initial("T1"), list(troubled().pieces(37))
    outputs = [output for piece in pieces for output in processor.step(state, piece)]
    outputs += processor.settle(state)
    stored = Monitor(*pieces, detectors=SET_UP).outputs
    assert msgspec.json.encode(stored) == msgspec.json.encode(outputs)


@every_detector
def test_without_a_channel_that_it_needs_it_raises_nothing_and_the_record_says_so(detector):
    for need in detector.needs or [FLAP]:
        absent = ("flap_left", "flap_right") if need is FLAP else (need.name,)
        monitor = Monitor(without(troubled(), *absent), detectors=SET_UP)
        [record] = monitor.flights
        assert monitor.alerts(detector.kind.name) == []
        assert detector.name in {gap.detector for gap in record.unjudged} - set(record.watched)


@every_detector
def test_it_runs_without_the_channels_that_it_only_reads(detector):
    block = without(troubled(), *(channel.name for channel in detector.reads))
    [record] = Monitor(block, detectors=SET_UP).flights
    assert detector.name in {*record.watched, *(gap.detector for gap in record.unjudged)}


@pytest.mark.parametrize(("drive", "lever"), [("b737", "detent"), ("linear", "synchro")])
def test_healthy_flights_raise_nothing(drive, lever):
    automatic = {"load_relief": 0.3, "auto_retraction": 0.3, "autoslats": 0.3}
    spec = FleetSpec(
        tails=4,
        flights=12,
        airborne_s=480,
        drive=drive,
        lever=lever,
        channels=ALL_CHANNELS,
        **automatic,
    )
    processor, states, kinds = AircraftProcessor(settings_for(spec)), {}, set()
    for block, _ in flights(spec):
        state = states.setdefault(block.tail, processor.initial(block.tail))
        outputs = processor.step(state, block) + processor.settle(state)
        kinds |= {output.kind for output in outputs if isinstance(output, Alert)}
    assert kinds == {"data_quality"}


@every_detector
def test_it_describes_itself(detector):
    assert detector.__doc__ and KINDS[detector.kind.name] is detector.kind
    assert all(channel is FLAP or CHANNELS[channel.name] == channel for channel in detector.needs)
    assert [other.name for other in DETECTORS].count(detector.name) == 1
