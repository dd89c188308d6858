import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.flight.flights import LENGTH, PHASES, Monitor, changed, flight, held

CHANNEL = st.sampled_from(["flap_left", "flap_right"])


@given(CHANNEL, st.integers(200, 600), st.floats(4, 45), st.booleans())
def test_every_split_of_four_degrees_for_six_seconds_is_caught(channel, at, size, staggered):
    block = changed(flight(staggered=staggered), channel, slice(at, at + 6), size)
    assert Monitor(block).severities == ["critical" if size > 9 else "warning"]


def test_the_alert_comes_within_seconds_and_carries_its_samples():
    block = changed(flight(), "flap_left", slice(300, None), 5)
    [alert] = Monitor().feed(block[:304]).alerts()
    assert alert.time == "2026-03-10T06:05:00.000Z"
    assert (alert.evidence["split"], alert.evidence["limit"]) == (5, 3)
    assert alert.evidence["left"][-3:] == [(-2, 0), (0, 5), (2, 5)]
    assert alert.evidence["right"][-1] == (3, 0)


def test_an_offset_that_lasts_all_flight_is_one_episode():
    block = changed(flight(), "flap_right", slice(None), lambda angles: angles + 4)
    assert Monitor(block).severities == ["warning"]


def test_two_splits_apart_are_two_episodes():
    block = changed(flight(), "flap_left", np.r_[300:320, 400:420], 5)
    assert len({alert.id for alert in Monitor(block).alerts("flap_asymmetry")}) == 2


def test_a_jam_is_a_warning_and_then_critical():
    assert Monitor(changed(flight(), "flap_left", slice(150, 400), 15)).severities == [
        "warning",
        "critical",
    ]


def test_limits_are_settings():
    block = changed(flight(), "flap_left", slice(300, 320), 5)
    assert Monitor(block, warning_deg=6).severities == []
    assert Monitor(block, critical_deg=4).severities == ["critical"]


@given(CHANNEL, st.sampled_from([40.0, 0.0, 30.0, -2.9e8]), st.integers(0, 999), st.booleans())
def test_filler_in_13_percent_of_samples_is_a_data_problem_not_a_split(channel, value, seed, hold):
    rows = np.random.default_rng(seed).random(LENGTH) < 0.13
    # Until a value has been seen to spike, a run of it cannot be told from a real split.
    rows[:46] = False
    rows[[10, 11, 60, 61, 70, 71, 80, 81]] = True
    rows[46:60] = rows[62:70] = rows[72:80] = rows[82:84] = False
    block = changed(flight(), channel, rows, value)
    monitor = Monitor(held(block) if hold else block)
    assert monitor.severities == []
    assert monitor.problems == ["filler"]
    assert monitor.phases == PHASES


def test_filler_does_not_hide_a_jam():
    block = changed(flight(), "flap_left", slice(150, 400), 15)
    monitor = Monitor(changed(block, "flap_left", slice(10, None, 8), 40))
    assert monitor.severities == ["warning", "critical"]


@pytest.mark.parametrize(("staggered", "hold"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize(
    ("samples", "expected"),
    [([26, 30, 26, 26, 30, 26], ["warning"]), ([26, 30, 26], ["warning"]), ([26], [])],
)
def test_filler_at_the_resting_angle_does_not_break_up_a_split(samples, expected, staggered, hold):
    block = changed(flight(staggered=staggered), "flap_left", slice(300, 400, 10), 30)
    rows = 780 + (1 + staggered) * np.arange(len(samples))
    block = changed(block, "flap_left", rows, np.array(samples))
    assert Monitor(held(block) if hold else block).severities == expected


def test_a_second_filler_value_on_either_side_of_a_real_sample_is_no_split():
    block = changed(flight(), "flap_left", slice(60, 140, 10), 0)
    assert Monitor(changed(block, "flap_left", [300, 304], 40)).severities == []


def test_a_value_that_spiked_before_is_no_split_around_filler_at_the_resting_angle():
    block = changed(flight(), "flap_left", slice(60, 140, 10), 0)
    assert Monitor(changed(block, "flap_left", [250, 300, 304], 5)).severities == []


def test_a_jam_at_a_value_that_is_also_filler_is_caught():
    block = changed(flight(), "flap_left", slice(50, 140, 8), 0)
    monitor = Monitor(changed(block, "flap_left", slice(700, None), 0))
    assert monitor.problems == ["filler"] and "critical" in monitor.severities


@pytest.mark.parametrize(("named", "expected"), [((), ["critical"]), ((41.9,), [])])
def test_a_named_filler_value_is_ignored_however_long_it_lasts(named, expected):
    block = changed(flight(), "flap_left", slice(300, 500), 41.9)
    assert Monitor(block, filler_values=named).severities == expected
