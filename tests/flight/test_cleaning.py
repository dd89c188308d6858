"""Faults of the recorder make no split and no movement, and hide no jam."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.flight.flights import (
    HOURS,
    LENGTH,
    PHASES,
    Monitor,
    airliner,
    changed,
    flight,
    held,
    jammed,
    with_channels,
    without,
)

SIDES = ("flap_left", "flap_right")
VICTIMS = st.sampled_from([SIDES[:1], SIDES[1:], SIDES, (*SIDES, "airborne", "airspeed")])


def garbled(block, channels, rows, seed):
    random = np.random.default_rng(seed)
    for channel in channels:
        top = {"airborne": 1, "airspeed": 400}.get(channel, 40)
        block = changed(
            block, channel, rows, lambda old, t=top: random.integers(0, t + 1, len(old))
        )
    return block


def test_a_flap_stuck_just_short_of_360_degrees_is_a_jam():
    monitor = Monitor(changed(flight(), "flap_right", slice(None), 359.82))
    assert "critical" in monitor.severities and monitor.problems == []


def test_a_reading_that_wraps_at_rest_is_healthy():
    block = changed(flight(), "flap_right", slice(None), lambda angles: (angles - 0.18) % 360)
    monitor = Monitor(block)
    assert monitor.alerts() == [] and monitor.phases == PHASES


@given(VICTIMS, st.integers(200, 600), st.integers(8, 28), st.integers(0, 999), st.booleans())
def test_garbage_is_a_notice_and_leaves_the_jam_after_it(victims, at, length, seed, jam):
    block = garbled(
        jammed(airliner()) if jam else airliner(), victims, slice(at, at + length), seed
    )
    monitor = Monitor(block)
    assert monitor.severities == (["warning", "critical"] if jam else [])
    assert [w.phase for w in monitor.windows if w.complete][:3] == PHASES[:3]
    assert monitor.hours == HOURS
    assert monitor.problems and monitor.flights[0].cycles == 1


def test_garbage_that_covers_a_whole_jam_shows_in_the_verdict():
    block = garbled(changed(flight(), "flap_left", slice(300, 310), 12), SIDES, slice(296, 314), 0)
    [record] = Monitor(block).flights
    assert record.verdict == "partly_watched"
    lost = {gap.reason: gap.seconds for gap in record.unjudged if gap.detector == "flap_asymmetry"}
    assert lost == {"flap_left was garbled": 20, "flap_right was garbled": 20}


@given(VICTIMS, st.sampled_from([60, 120, 750, 790]), st.integers(4, 10), st.booleans())
def test_a_power_transient_is_no_split_and_no_movement(victims, at, length, hold):
    block = airliner()
    for channel in victims:
        block = changed(block, channel, slice(at, at + length), 0)
    monitor = Monitor(held(block) if hold else block)
    assert monitor.kinds == [] and monitor.phases == PHASES
    assert set(monitor.problems) == {"power_transient"}
    assert monitor.hours == pytest.approx(HOURS, abs=2 / 3600)


def test_both_flaps_stepping_to_zero_in_one_sample_is_no_movement():
    block = flight(schedule=((0, 10), (299, 10), (300, 0)), staggered=False)[:400]
    monitor = Monitor(changed(block, "airspeed", slice(200, None), 250))
    assert monitor.windows == [] and monitor.kinds == []
    assert set(monitor.problems) == {"leap"}


def test_fast_travel_to_the_stop_is_a_movement():
    schedule = ((30, 0), (34, 20), (150, 20), (154, 0))
    monitor = Monitor(flight(schedule=schedule, staggered=False))
    assert monitor.phases == PHASES[:2] and monitor.alerts() == []


@pytest.mark.parametrize(
    ("rows", "stuck_at"),
    [(slice(None), 0), (slice(None), 1), (slice(400, None), 0), (slice(400, None), 1)],
)
def test_the_airspeed_overrules_a_stuck_air_ground_signal(rows, stuck_at):
    monitor = Monitor(changed(airliner(), "airborne", rows, stuck_at))
    assert monitor.problems == ["air_ground_contradicted"]
    assert monitor.hours == pytest.approx(HOURS, rel=0.03) and monitor.phases == PHASES


def test_a_signal_that_says_ground_in_the_cruise_is_no_landing():
    monitor = Monitor(changed(airliner(), "airborne", slice(400, 430), 0))
    assert (monitor.hours, monitor.flights[0].cycles) == (HOURS, 1)
    assert monitor.problems == ["air_ground_contradicted"]


@pytest.mark.parametrize(("rows", "knots"), [(slice(None), 0), (slice(815, None), 135)])
def test_a_failed_airspeed_does_not_overrule_the_signal(rows, knots):
    monitor = Monitor(changed(airliner(), "airspeed", rows, knots))
    assert monitor.hours == HOURS and monitor.problems == ["air_ground_doubted"]


def test_a_rejected_take_off_is_no_flight():
    block = airliner(schedule=((0, 5),), speeds=((70, 0), (105, 140), (130, 0)))
    [record] = Monitor(without(block, "airborne")).flights
    assert (record.airborne_s, record.cycles, record.notices) == (0, 0, [])


def test_an_aircraft_too_slow_to_count_as_flying_is_a_notice():
    block = changed(without(airliner(), "airborne"), "airspeed", slice(None), lambda kt: 0.39 * kt)
    assert Monitor(block).problems == ["slow_aircraft"]
    assert Monitor(block, airborne_speed_kt=50).hours == pytest.approx(HOURS, rel=0.02)


def test_frames_that_freeze_in_flight_are_a_warning():
    block = airliner()
    gusts = np.random.default_rng(0).normal(0, 1, LENGTH)
    block = with_channels(block, airspeed=block.column("airspeed") + gusts)
    assert Monitor(block).alerts() == []
    for channel in block.channels:
        block = changed(block, channel, slice(400, None), np.nanmax(block.column(channel)[400:402]))
    monitor = Monitor(block)
    assert monitor.problems == ["frozen"] and monitor.verdicts == ["partly_watched"]


@pytest.mark.parametrize("period", [2, 4])
@pytest.mark.parametrize("seconds", [8, 15])
def test_travel_to_the_stop_is_no_leap_when_the_decoder_repeats_each_sample(period, seconds):
    block = flight(schedule=((30, 0), (30 + seconds, 15), (150, 15), (150 + seconds, 0)))
    for side, offset in zip(SIDES, (0, 1), strict=True):
        block = changed(block, side, np.arange(LENGTH) % period != offset, np.nan)
    monitor = Monitor(held(block)[:400])
    assert monitor.phases == PHASES[:2] and monitor.alerts() == []


def test_zeros_on_every_channel_in_the_cruise_are_no_landing():
    block = airliner()
    for channel in block.channels:
        block = changed(block, channel, slice(300, 440), 0)
    monitor = Monitor(block)
    assert (monitor.hours, monitor.flights[0].cycles) == (HOURS, 1)
    assert monitor.problems == ["air_ground_doubted"]


def test_slow_flight_does_not_end_the_flight_of_a_signal_that_works():
    speeds = ((70, 0), (100, 70), (200, 110), (300, 36), (340, 36), (400, 110), (820, 60), (850, 0))
    [record] = Monitor(airliner(speeds=speeds)).flights
    assert (record.airborne_s, record.cycles) == (720, 1)


def test_flaps_that_came_in_during_a_short_gap_are_no_dead_sensor():
    block = flight(schedule=((30, 0), (34, 18), (150, 18), (154, 0)), staggered=False)
    assert Monitor(block[:149], block[157:400]).kinds == []
