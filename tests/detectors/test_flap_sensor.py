import numpy as np
import pytest

from qarwatch.schemas.outputs import Alert
from tests.flight.flights import (
    LENGTH,
    SCHEDULE,
    Monitor,
    airliner,
    changed,
    flight,
    with_channels,
    without,
)


def dead(block, rows=slice(760, None), value=90):
    return changed(block, "flap_right", rows, value)


def history(monitor):
    return [alert.status for alert in monitor.of(Alert) if alert.kind == "flap_sensor"]


@pytest.mark.parametrize(("value", "cause"), [(90, "filler"), (np.nan, "missing"), (0, "stuck")])
def test_a_reading_that_fails_for_good_is_a_warning_and_no_split(value, cause):
    monitor = Monitor(dead(flight(), value=value))
    [alert] = monitor.alerts("flap_sensor")
    assert (alert.severity, alert.evidence["channel"], alert.evidence["cause"]) == (
        "warning",
        "flap_right",
        cause,
    )
    assert "jam" in alert.summary and monitor.severities == []
    assert monitor.verdicts == ["partly_watched"]


def test_it_resolves_when_the_reading_is_back():
    assert history(Monitor(dead(flight(), slice(300, 400)))) == ["firing", "resolved"]
    assert history(Monitor(dead(flight(), slice(300, 320)))) == []


def test_it_is_one_alert_over_many_flights_until_the_repair():
    monitor = Monitor(dead(flight()), *(dead(flight(day), slice(None)) for day in (1, 2)))
    assert history(monitor) == ["firing"]
    assert history(monitor.feed(flight(3)).settle()) == ["firing", "resolved"]


def test_an_older_flight_neither_resolves_it_nor_leaves_it_firing():
    assert history(Monitor(dead(flight(1)), flight(0))) == ["firing"]
    assert history(Monitor(flight(1), dead(flight(0)))) == ["firing", "resolved"]


def test_a_sensor_that_is_off_before_the_flight_is_healthy():
    monitor = Monitor(dead(flight(schedule=((0, 15), *SCHEDULE[2:])), slice(0, 80), np.nan))
    assert monitor.alerts() == [] and monitor.verdicts == ["watched"]


def test_both_readings_frozen_through_the_landing_are_a_warning():
    monitor = Monitor(without(airliner(schedule=SCHEDULE[:4]), "flap_lever"))
    assert [alert.evidence["cause"] for alert in monitor.alerts()] == ["frozen"]
    assert monitor.feed(airliner(1)).settle().alerts() == []


def test_a_second_pair_that_stays_up_for_the_landing_is_a_warning():
    block = with_channels(flight(), slat_left=np.zeros(LENGTH), slat_right=np.zeros(LENGTH))
    [alert] = Monitor(block).alerts()
    assert alert.kind == "flap_sensor" and "the slats read up" in alert.summary
