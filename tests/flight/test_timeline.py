"""Clocks that step, and frames that come again with other values."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.flight.flights import (
    DAY,
    HOURS,
    LENGTH,
    PHASES,
    Monitor,
    airliner,
    changed,
    flight,
    in_pieces,
    jammed,
    joined,
    mistimed,
)

SPLIT = ["warning", "critical"]


def unnamed(block):
    return replace(block, flight=None)


@pytest.mark.parametrize("name", [unnamed, lambda block: block])
@pytest.mark.parametrize("seconds", [-7, -400, -3600, -DAY, -4000 * DAY, 1200, 7200, 400 * DAY])
@pytest.mark.parametrize("row", [157, 401, 710])
def test_a_step_of_the_clock_loses_no_frames_and_invents_no_time(row, seconds, name):
    monitor = Monitor(name(mistimed(jammed(airliner()), slice(row, None), seconds)))
    assert monitor.severities == SPLIT and "clock_step" in monitor.problems
    assert monitor.frames == {"used": LENGTH}
    assert [(record.airborne_s, record.cycles) for record in monitor.flights] == [(720, 1)]


def test_a_flight_with_a_clock_step_sent_twice_is_all_duplicates():
    block = mistimed(jammed(airliner()), slice(401, None), -300)
    monitor = Monitor(block, block)
    assert monitor.frames == {"used": LENGTH, "duplicate": LENGTH}
    assert monitor.results[:2] == Monitor(block).results[:2]


def test_the_flight_after_a_step_back_does_not_overlap_the_one_before():
    first = mistimed(airliner(), slice(401, None), -1000)
    second = replace(mistimed(airliner(), slice(None), 600), flight="NEXT")
    monitor = Monitor(first, second)
    assert monitor.problems == ["clock_step"] and monitor.phases == PHASES * 2
    assert monitor.hours == pytest.approx(2 * HOURS)


def test_a_gap_across_which_the_signals_changed_is_flown_and_reported():
    monitor = Monitor(airliner()[:200], airliner()[660:])
    assert (monitor.hours, monitor.problems) == (HOURS, ["gap"])
    assert monitor.verdicts == ["partly_watched"]


@given(st.lists(st.integers(0, LENGTH), max_size=6), st.booleans())
def test_a_second_version_is_analysed_and_its_hours_count_once(cuts, jam_first):
    versions = [flight(), jammed(flight())][:: -1 if jam_first else 1]
    monitor = in_pieces(joined(*versions), [LENGTH + cut for cut in cuts])
    assert monitor.severities == SPLIT and monitor.problems == ["versions_disagree"]
    assert monitor.hours == HOURS and len(monitor.flights) == 1 and len(monitor.windows) == 4
    assert monitor.frames == {"used": LENGTH + 90, "duplicate": LENGTH - 90}


def test_one_value_that_differs_is_no_duplicate():
    monitor = Monitor(flight(), changed(flight(), "altitude", [500], 1)[500:501])
    assert monitor.problems == ["versions_disagree"] and monitor.frames == {"used": LENGTH + 1}


def test_two_versions_interleaved_row_by_row_are_both_analysed():
    both = joined(flight(), jammed(flight()))
    monitor = Monitor(both[np.argsort(both.time, kind="stable")])
    assert monitor.severities == SPLIT and monitor.problems == ["same_instant"]
    assert monitor.hours == HOURS


@pytest.mark.parametrize("differs", [False, True])
def test_an_old_flight_is_still_told_from_another_version_of_it(differs):
    monitor = Monitor(*map(flight, range(12)), jammed(flight()) if differs else flight())
    assert monitor.severities == SPLIT * differs
    assert monitor.problems == ["versions_disagree"] * differs
    assert monitor.frames.get("duplicate", 0) == LENGTH * (not differs)
    assert monitor.hours == pytest.approx(12 * HOURS)


@given(st.integers(1, LENGTH - 1), st.integers(1, LENGTH))
def test_any_stretch_sent_again_changes_nothing(first, length):
    block = jammed(flight())
    again = block[first : first + length]
    monitor = Monitor(block[: first + length], again, block[first + length :])
    assert monitor.results[:2] == Monitor(block).results[:2]
    assert monitor.frames == {"used": LENGTH, "duplicate": len(again)}


@pytest.mark.parametrize("seconds", [30, 400, 1200, 3600])
def test_a_clock_that_jumps_forward_and_comes_back_loses_no_jam(seconds):
    monitor = Monitor(mistimed(jammed(airliner()), slice(640, 660), seconds))
    assert monitor.severities == SPLIT and "refused" not in monitor.frames
    assert monitor.hours == pytest.approx(HOURS, rel=0.03) and monitor.problems


def test_a_flight_whose_clock_rolled_over_can_be_sent_again_and_corrected():
    block = mistimed(jammed(airliner()), slice(401, None), -DAY)
    assert Monitor(block, block).frames == {"used": LENGTH, "duplicate": LENGTH}
    monitor = Monitor(block, replace(airliner(), correction=1))
    assert (monitor.alerts(), monitor.hours) == ([], HOURS)


def test_a_flight_cut_off_as_its_flaps_start_does_not_swallow_an_earlier_one():
    monitor = Monitor(airliner(1)[:33], unnamed(airliner()))
    assert monitor.problems == []
    assert [f.start[:10] for f in monitor.flights] == [
        "2026-03-10",
        "2026-03-11",
    ]
