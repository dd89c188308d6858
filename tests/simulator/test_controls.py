"""Automatic movements, further surfaces and faults of both flaps, read back from the frames."""

import json
import tomllib
import zlib
from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import astuple

from qarwatch.schemas.errors import InputError
from qarwatch.stream.simulator import (
    ALL_CHANNELS,
    NO_ARTEFACTS,
    FailedSensor,
    FlapsStuck,
    FleetSpec,
    Jam,
    Overspeed,
    Runaway,
    flights,
    fly,
    placard_kt,
)
from qarwatch.stream.simulator.drives import DRIVES
from qarwatch.stream.simulator.folder import write_simulation
from qarwatch.stream.simulator.operator_settings import settings_toml

TAIL = "SIM-001"


@pytest.fixture(params=DRIVES)
def spec(request):
    return FleetSpec(
        tails=4,
        flights=10,
        airborne_s=480,
        drive=request.param,
        recorder="simultaneous",
        channels=ALL_CHANNELS,
        go_arounds=0.2,
        artefacts=NO_ARTEFACTS,
    )


def during(block, channel, start, end):
    return block.column(channel)[(block.time >= start) & (block.time <= end)]


def over_placard(spec, block):
    """Knots over the limit in each frame. Between detents, the lower limit holds."""
    angles, limits = np.array([(0, np.inf), *placard_kt(spec)]).T
    detent = np.searchsorted(angles, np.minimum(block.column("flap_left") - 0.8, 40))
    return block.column("airspeed") - limits[detent]


@pytest.mark.parametrize(("drive", "checksum"), [("b737", 768105793), ("linear", 2532859696)])
def test_a_seed_gives_the_flights_that_published_figures_were_measured_on(drive, checksum):
    spec = FleetSpec(tails=10, flights=2, drive=drive, faults=(Jam(TAIL, 1),))
    channels = ("flap_left", "flap_right", "airspeed", "flap_lever")
    samples = [block.column(channel) for block, _ in flights(spec) for channel in channels]
    assert zlib.crc32(np.nan_to_num(np.concatenate(samples)).tobytes()) == checksum


def test_further_surfaces_and_the_levers_units_change_nothing_else():
    plain = FleetSpec()
    more = fly(replace(plain, channels=ALL_CHANNELS, lever="synchro"), "SIM-010", 0).block
    block = fly(plain, "SIM-010", 0).block
    for channel in set(block.channels) - {"flap_lever"}:
        np.testing.assert_array_equal(more.column(channel), block.column(channel))
    for channel in ("slat_right", "flap_outboard_right"):
        assert (np.isnan(more.column(channel)) == np.isnan(block.column("flap_right"))).all()


def test_healthy_flights_respect_the_placard_and_keep_each_pair_together(spec):
    for block, truth in flights(replace(spec, load_relief=0.5, auto_retraction=0.5, autoslats=0.5)):
        over = over_placard(spec, block)
        if any(episode.name == "load_relief" for episode in truth.episodes):
            assert 1 < over.max() <= 5
            assert (over > 0).sum() <= 7
        else:
            assert over.max() <= 0
        assert np.abs(np.diff(block.column("airspeed"))).max() < 8
        assert during(block, "airspeed", truth.touchdown - 2, truth.touchdown).max() < 160
        for pair in ("flap", "flap_outboard", "slat"):
            assert np.abs(block.column(f"{pair}_left") - block.column(f"{pair}_right")).max() < 3


def test_load_relief_keeps_the_flaps_one_detent_short_until_the_speed_falls(spec):
    drive, names = DRIVES[spec.drive], set()
    for block, truth in flights(replace(spec, load_relief=1)):
        ((name, start, end),) = map(astuple, truth.episodes)
        names.add(name)
        (lever,) = set(during(block, "flap_lever", start + 1, truth.touchdown).tolist())
        relieved = [move for move in truth.movements if move.cause == "load_relief"]
        assert len(relieved) == (2 if name == "load_relief" else 1)
        back = relieved[-1].start
        short = during(block, "flap_left", back - 1, back)
        assert short == pytest.approx(drive.before(lever), abs=1.2)
        assert during(block, "airspeed", start, end).max() > drive.placard(lever)
        assert during(block, "airspeed", back, end).max() < drive.placard(lever) - 2
        landing = during(block, "flap_left", end + 3, truth.touchdown)
        assert landing == pytest.approx(lever, abs=1.2)
    assert names == {"load_relief", "held_back"}


def test_flaps_retract_at_210_kt_before_the_lever_moves_and_the_slats_wait(spec):
    for block, truth in flights(replace(spec, auto_retraction=1)):
        ((_, start, lever_up),) = map(astuple, truth.episodes)
        (movement,) = [move for move in truth.movements if move.phase == "takeoff_retraction"]
        assert (movement.cause, movement.setting) == ("auto_retraction", 0)
        assert during(block, "airspeed", start, start + 1) == pytest.approx(210, abs=5)
        (lever,) = set(during(block, "flap_lever", truth.liftoff, lever_up).tolist())
        assert during(block, "flap_left", start, lever_up)[-1] < lever - 2
        assert during(block, "slat_left", start, lever_up).min() > 17
        assert during(block, "slat_left", lever_up + 12, lever_up + 20).max() < 1


def test_autoslats_run_to_full_and_back_with_the_lever_still(spec):
    for block, truth in flights(replace(spec, autoslats=1)):
        ((_, start, end),) = map(astuple, truth.episodes)
        slat = during(block, "slat_left", start - 1, end + 1)
        assert (slat[0], slat.max(), slat[-1]) == pytest.approx((18, 27, 18), abs=1.5)
        assert np.ptp(during(block, "flap_lever", start, end)) == 0


def test_the_lever_in_other_units(spec):
    degrees, detent, synchro = (
        fly(replace(spec, lever=unit), TAIL, 0).block.column("flap_lever")
        for unit in ("degrees", "detent", "synchro")
    )
    assert np.array(DRIVES[spec.drive].detents)[detent.astype(int)].tolist() == degrees.tolist()
    error = (synchro - synchro[0] + 9 * detent + 180) % 360 - 180
    assert 0 < np.ptp(error) < 1.2


@pytest.mark.parametrize("pair", ["flap", "flap_outboard", "slat"])
@pytest.mark.parametrize("phase", ["takeoff_retraction", "extension"])
def test_a_jam_splits_its_own_pair_only(spec, pair, phase):
    block, truth = fly(replace(spec, faults=(Jam(TAIL, 0, "left", phase, pair),)), TAIL, 0)
    ((_, start, end),) = map(astuple, truth.episodes)
    assert np.ptp(during(block, f"{pair}_left", start, end)) < 1.5
    for each in ("flap", "flap_outboard", "slat"):
        split = np.abs(block.column(f"{each}_left") - block.column(f"{each}_right")).max()
        assert (split > 9) == (each == pair)


@pytest.mark.parametrize("phase", ["takeoff_retraction", "extension"])
def test_stuck_flaps_ignore_the_lever_and_the_crew_slows_down(spec, phase):
    spec = replace(spec, airborne_s=1900, faults=(FlapsStuck(TAIL, 0, phase),))
    block, truth = fly(spec, TAIL, 0)
    ((_, start, end),) = map(astuple, truth.episodes)
    assert np.ptp(during(block, "flap_lever", start, end)) >= 30
    for channel in ("flap_left", "flap_right", "flap_outboard_left"):
        assert np.ptp(during(block, channel, start, end)) < 1
    assert truth.movements[-1].end < start
    assert over_placard(spec, block).max() < 0


@pytest.mark.parametrize(("direction", "sign"), [("extend", 1), ("retract", -1)])
def test_a_runaway_moves_both_flaps_with_the_lever_still(spec, direction, sign):
    faults = tuple(Runaway(TAIL, number, direction) for number in range(10))
    for block, truth in flights(replace(spec, tails=1, load_relief=1, faults=faults)):
        ((_, start, end),) = map(astuple, truth.episodes)
        assert np.ptp(during(block, "flap_lever", start - 15, end + 5)) == 0
        for channel in ("flap_left", "flap_right"):
            angle = during(block, channel, start - 1, end + 3)
            assert sign * (angle[-1] - angle[0]) > 4
        assert [move.cause for move in truth.movements].count("runaway") == 1
        assert over_placard(spec, block).max() < 0


def test_an_overspeed_is_as_large_and_as_long_as_the_truth_says(spec):
    block, truth = fly(replace(spec, faults=(Overspeed(TAIL, 0, knots=12),)), TAIL, 0)
    ((_, start, end),) = map(astuple, truth.episodes)
    over = over_placard(spec, block)
    assert over.max() == pytest.approx(12, abs=1.2)
    assert block.time[over > 0][[0, -1]] == pytest.approx([start, end], abs=2)


def test_a_failed_sensor_reads_90_for_its_flights_and_recovers(spec):
    sick = replace(spec, faults=(FailedSensor(TAIL, 1, flights=2),))
    shares = []
    for number in range(4):
        block, truth = fly(sick, TAIL, number)
        failed = np.abs(block.column("flap_left") - 90) < 0.4
        since = min((episode.start for episode in truth.episodes), default=np.inf)
        assert (failed == (block.time >= since)).all()
        assert block.column("flap_right").max() < 41
        shares.append(failed.mean())
    assert shares[0] == shares[3] == 0 < shares[1] < shares[2] == 1


def test_the_settings_can_carry_the_placard_speeds():
    fleet = tomllib.loads(settings_toml([FleetSpec()]))["fleets"]["simulated"]
    assert fleet["detectors"]["flap_overspeed"]["placard_kt"][-2:] == [[30, 200], [40, 192]]


def test_the_written_truth_names_each_episode(spec, tmp_path):
    faults = (Overspeed(TAIL, 0),)
    spec = replace(spec, tails=1, flights=2, months=1, autoslats=1, faults=faults)
    truth = json.loads(write_simulation([spec], tmp_path).truth.read_text())
    names = [episode["name"] for flight in truth["flights"] for episode in flight["episodes"]]
    assert names == ["overspeed", "autoslats"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"load_relief": 5}, "share of flights"),
        ({"lever": "radians"}, "lever in 'radians'"),
        ({"faults": (Jam(TAIL, 0, pair="slat"),)}, "slat_right needs that name"),
        ({"faults": (Overspeed(TAIL, 0, knots=-80),)}, "above 0"),
    ],
)
def test_an_impossible_option_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        FleetSpec(**changes)
