import numpy as np
import pytest

from tests.flight.flights import (
    HOURS,
    LIFT_OFF,
    PHASES,
    SCHEDULE,
    TOUCHDOWN,
    Monitor,
    changed,
    flight,
    held,
    without,
)


def test_every_movement_is_found_with_its_phase_and_features():
    monitor = Monitor(flight())
    assert monitor.phases == PHASES
    retraction = monitor.windows[1]
    assert retraction.complete and retraction.max_asymmetry == 0
    for side in (retraction.left, retraction.right):
        assert (side.start_angle, side.end_angle) == (15, 0)
        assert side.travel_time == pytest.approx(15, abs=1.3)
        assert side.rate == pytest.approx(1, abs=0.1)
    assert retraction.inputs["altitude"].mean == pytest.approx(1575, abs=10)
    samples = retraction.samples
    assert samples.inputs["altitude"][samples.flap_left.index(9.0)] == 1560
    assert monitor.hours == HOURS


@pytest.mark.parametrize("lag", [-1.5, 0.0, 0.4, 2.0])
def test_a_lag_too_small_for_the_split_bound_is_measured(lag):
    monitor = Monitor(flight(lag=lag))
    assert [window.lag for window in monitor.windows] == pytest.approx([lag] * 4, abs=0.05)
    assert monitor.alerts() == []


def test_a_sensor_offset_is_not_a_lag():
    window = Monitor(changed(flight(), "flap_left", slice(None), lambda a: a + 2)).windows[1]
    assert (window.rest_split, window.lag) == pytest.approx((2, 0), abs=0.05)


def test_rate_and_offset_undo_a_decoders_hold():
    sparse = Monitor(flight(lag=0.5)).windows
    restored = Monitor(held(flight(lag=0.5)), rate_hz=0.5, right_offset_s=1).windows
    assert restored == sparse


def test_a_retraction_after_an_extension_is_a_go_around():
    schedule = (*SCHEDULE[:4], (400, 0), (430, 30), (500, 30), (530, 0), *SCHEDULE[4:])
    assert Monitor(flight(schedule=schedule)).phases[2:5] == ["extension", "go_around", "extension"]


def test_a_reversal_splits_a_movement_in_two():
    schedule = (*SCHEDULE[:4], (400, 0), (420, 20), (440, 0), *SCHEDULE[4:])
    assert Monitor(flight(schedule=schedule)).phases[2:4] == ["extension", "go_around"]


def test_sensor_noise_is_no_movement():
    noise = np.random.default_rng(1).normal(0, 0.15, len(flight()))
    monitor = Monitor(changed(flight(), "flap_left", slice(None), lambda a: a + noise))
    assert monitor.phases == PHASES and monitor.alerts() == []


def test_one_channel_gives_travel_times_and_says_what_it_cannot_judge():
    monitor = Monitor(without(flight(), "flap_right"))
    window = monitor.windows[1]
    assert window.left.travel_time == pytest.approx(15, abs=1.3)
    assert (window.right, window.max_asymmetry, window.lag) == (None, None, None)
    assert "asymmetry cannot be judged" in window.note
    assert monitor.problems == ["one_flap_channel"]


def test_a_bouncing_air_ground_signal_is_one_flight():
    block = changed(flight(), "airborne", [LIFT_OFF - 3, TOUCHDOWN + 2, TOUCHDOWN + 3], 1)
    monitor = Monitor(changed(block, "airborne", [151, 152, 400], 0))
    assert monitor.phases == PHASES
    assert monitor.hours == pytest.approx(HOURS, abs=5 / 3600)


def test_with_no_sign_of_flight_the_phase_is_unknown():
    monitor = Monitor(without(flight(), "airborne", "airspeed"))
    assert monitor.phases == ["unknown"] * 4 and monitor.hours == 0


def test_a_flight_that_stops_mid_movement_is_reported_and_later_completed():
    monitor = Monitor(flight()[:160])
    cut = monitor.windows[1]
    assert (cut.phase, cut.complete, cut.lag) == ("takeoff_retraction", False, None)
    assert monitor.hours == 59 / 3600
    assert not monitor.processor.unsettled(monitor.state)
    assert monitor.feed(flight()[160:]).windows == Monitor(flight()).windows


def test_the_next_flight_brings_out_a_movement_left_unfinished():
    monitor = Monitor().feed(flight()[:160], flight(1)[:10])
    assert [window.complete for window in monitor.windows] == [True, False]


def test_a_gap_inside_a_movement_leaves_it_out_of_the_lag():
    monitor = Monitor(flight()[:154], flight()[162:])
    assert monitor.phases == PHASES and monitor.alerts() == []
    assert (monitor.windows[1].complete, monitor.windows[1].lag) == (False, None)


def test_flaps_that_moved_during_a_gap_make_no_window_and_only_a_notice():
    monitor = Monitor(flight()[:140], flight()[200:])
    assert monitor.phases == ["ground", "extension", "ground"]
    assert (monitor.kinds, monitor.problems, monitor.hours) == ([], ["gap"], HOURS)
