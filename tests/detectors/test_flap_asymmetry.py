import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qarwatch.schemas.frames import FrameBlock
from tests.flight.flights import (
    LENGTH,
    PHASES,
    START,
    Monitor,
    changed,
    flight,
    held,
    with_channels,
)

CHANNEL = st.sampled_from(["flap_left", "flap_right"])


@given(CHANNEL, st.integers(200, 600), st.floats(4, 45), st.booleans())
def test_every_split_of_four_degrees_for_six_seconds_is_caught(channel, at, size, staggered):
    block = changed(flight(staggered=staggered), channel, slice(at, at + 6), size)
    assert Monitor(block).severities == ["critical" if size > 9 else "warning"]


def test_the_alert_comes_within_seconds_and_is_revised_with_the_peak_and_the_whole_trace():
    block = changed(
        flight(),
        "flap_left",
        slice(150, 400),
        lambda old: np.interp(np.arange(150, 400), (380, 395), (15, 0)),
    )
    monitor = Monitor().feed(block[:167])
    [warning] = monitor.alerts()
    assert warning.time == "2026-03-10T06:02:35.000Z" and warning.revision == 0
    assert (warning.evidence["split"], warning.evidence["limit"]) == (7, 3)
    warning, critical = monitor.feed(block[167:]).alerts()
    assert warning.evidence["split"] == critical.evidence["split"] == 15
    assert warning.evidence["pair"] == "flap" and warning.evidence["could_be_sensor"]
    left = warning.evidence["left"]
    assert left[0] == (-19, 15) and left[-1][0] > 240 and left[-1][1] == 0


def test_a_split_at_the_very_end_of_the_data_is_raised_at_the_pause():
    block = changed(flight(), "flap_left", slice(300, None), 5)
    assert Monitor(block[:306]).severities == ["warning"]


def test_the_trace_of_a_split_that_lasts_for_hours_stays_small_and_keeps_its_shape():
    seconds = np.arange(30_000.0)
    noise = np.random.default_rng(0).normal(0, 0.1, len(seconds))
    right = np.interp(seconds, (20_000, 20_010, 20_020), (5, 8, 5)) + noise
    block = FrameBlock.from_columns(
        "T1", START + seconds, {"flap_left": noise, "flap_right": right}
    )
    [alert] = Monitor(block).alerts()
    trace = alert.evidence["right"]
    assert len(trace) <= 400 and trace[-1][0] > 29_990 and max(a for _, a in trace) > 7


@pytest.mark.parametrize(
    ("pair", "title"),
    [("flap_outboard", "outboard flaps"), ("slat", "slats"), ("slat_3", "slats 3")],
)
def test_any_pair_of_surfaces_is_watched_and_named(pair, title):
    healthy = flight()
    jammed = changed(healthy, "flap_left", slice(700, None), 0)
    sides = {f"{pair}_{side}": jammed.column(f"flap_{side}") for side in ("left", "right")}
    alerts = Monitor(with_channels(healthy, **sides)).alerts()
    assert [(a.severity, a.evidence["pair"]) for a in alerts] == [
        ("warning", pair),
        ("critical", pair),
    ]
    assert f"the {title} split by at least 30.0°" in alerts[1].summary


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
    # A run of zeros is also what a loss of power looks like.
    assert monitor.problems in (["filler"], ["filler", "power_transient"] * (value == 0))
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


@pytest.mark.parametrize("named", [(), (41.9,)])
def test_filler_that_lasts_is_a_sensor_warning_and_no_split(named):
    monitor = Monitor(changed(flight(), "flap_left", slice(300, None), 41.9), filler_values=named)
    assert monitor.kinds == ["flap_sensor"]
