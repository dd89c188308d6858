"""A corrected flight replaces the old one."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qarwatch.schemas.outputs import Alert
from tests.flight.flights import (
    HOURS,
    LENGTH,
    PHASES,
    SCHEDULE,
    Monitor,
    changed,
    flight,
    jammed,
    mistimed,
)


def corrected(block, number=1):
    return replace(block, correction=number)


def spoiled(block):
    """A wrong layout: a false movement, a jam, a dead sensor and a late touchdown."""
    block = replace(
        flight(schedule=(*SCHEDULE[:4], (400, 0), (410, 9), *SCHEDULE[5:])), flight=block.flight
    )
    block = changed(
        changed(block, "flap_left", slice(150, 200), 15), "flap_right", slice(600, None), 90
    )
    return changed(block, "airborne", slice(820, 900), 1)


@given(st.booleans(), st.integers(0, 3), st.integers(0, LENGTH), st.integers(0, 3))
def test_it_stands_as_if_the_old_one_had_never_come(named, later_flights, pause, late_start):
    right = flight(named=named)[late_start:]
    later = [flight(day + 1, named=named) for day in range(later_flights)]
    monitor = Monitor(spoiled(right))
    assert {"flap_asymmetry", "flap_sensor"} == set(monitor.kinds)
    monitor.feed(*later, corrected(right)[:pause]).settle().feed(corrected(right)[pause:]).settle()
    assert monitor.results[:2] == Monitor(corrected(right), *later).results[:2]
    assert monitor.state.tally.verdicts["watched"] == 1 + later_flights
    assert sum(monitor.state.tally.verdicts.values()) == 1 + later_flights


def test_a_true_alert_is_not_resolved_on_the_way():
    monitor = Monitor(jammed(flight()))
    monitor.feed(corrected(jammed(flight()))[:400]).settle()
    monitor.feed(corrected(jammed(flight()))[400:]).settle()
    assert monitor.severities == ["warning", "critical"]
    assert {alert.status for alert in monitor.of(Alert)} == {"firing"}


def test_it_can_raise_what_the_old_one_hid_and_be_corrected_in_turn():
    monitor = Monitor(flight(), corrected(jammed(flight())))
    assert monitor.severities == ["warning", "critical"] and monitor.problems == []
    assert monitor.feed(corrected(flight(), 2)).settle().alerts() == []
    assert [(record.correction, record.airborne_s) for record in monitor.flights] == [(2, 720)]


def test_it_settles_a_disagreement():
    monitor = Monitor(jammed(flight()), flight())
    assert monitor.problems == ["versions_disagree"]
    assert monitor.feed(corrected(flight())).settle().alerts() == []


def test_sent_twice_it_is_a_duplicate():
    monitor = Monitor(jammed(flight()), corrected(flight()), corrected(flight()))
    assert monitor.alerts() == [] and monitor.frames["duplicate"] == LENGTH


def test_the_old_one_sent_again_is_refused_aloud():
    monitor = Monitor(jammed(flight()), corrected(flight()), jammed(flight()))
    assert (monitor.kinds, monitor.problems) == ([], ["superseded"])
    assert monitor.frames["refused"] == LENGTH and monitor.dead_letters


def test_a_neighbour_that_shares_a_few_seconds_is_left_alone():
    second = mistimed(flight(named=False), slice(None), LENGTH - 20)
    monitor = Monitor(replace(flight(), flight="FIRST"), replace(jammed(second), flight="SECOND"))
    monitor.feed(corrected(replace(second, flight="SECOND"))).settle()
    assert monitor.kinds == [] and monitor.phases == PHASES * 2
    assert monitor.hours == pytest.approx(2 * HOURS)


@pytest.mark.slow
def test_one_that_comes_too_late_says_so():
    monitor = Monitor(jammed(flight()), *(flight(day)[:200] for day in range(1, 140)))
    monitor.feed(corrected(flight())).settle()
    assert "correction_unmatched" in monitor.problems and monitor.severities
