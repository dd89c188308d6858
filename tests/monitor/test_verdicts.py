"""The flight record says what was watched, and what was not."""

import numpy as np
import pytest

from tests.flight.flights import DAY, Monitor, airliner, changed, flight, mistimed, without


def missed(record):
    return {(gap.detector, gap.reason) for gap in record.unjudged if not gap.optional}


def test_a_sound_flight_is_watched_and_says_what_was_never_set_up():
    [record] = Monitor(flight()).flights
    assert (record.verdict, record.airborne_s, record.cycles) == ("watched", 720, 1)
    assert (record.flight, record.start[11:], record.end[11:]) == (
        "F0",
        "06:00:00.000Z",
        "06:15:59.000Z",
    )
    assert {"flap_asymmetry", "flap_sensor", "flap_trend"} <= set(record.watched)
    reasons = {gap.detector: gap.reason for gap in record.unjudged}
    assert reasons["flap_disagree"] == "flap_lever was not recorded"
    assert reasons["flap_overspeed"] == "no placard speeds are set"


@pytest.mark.parametrize(
    ("spoil", "verdict", "reason"),
    [
        (lambda b: without(b, "flap_right"), "not_watched", "flap_right was not recorded"),
        (
            lambda b: changed(b, "flap_left", slice(None), 90),
            "not_watched",
            "flap_left had no believable sample",
        ),
        (
            lambda b: changed(b, "flap_left", slice(300, 320), np.nan),
            "partly_watched",
            "flap_left had no samples",
        ),
        (lambda b: b[:500], "partly_watched", "the frames end in the air"),
        (lambda b: b[500:], "partly_watched", "the frames begin in the air"),
        (lambda b: b[np.r_[:300, 320:960]], "partly_watched", "frames are missing"),
    ],
)
def test_what_the_split_could_not_be_judged_on(spoil, verdict, reason):
    [record] = Monitor(spoil(flight())).flights
    assert record.verdict == verdict and ("flap_asymmetry", reason) in missed(record)


def test_a_detector_that_was_set_up_is_missed_without_its_channel():
    settings = {"flap_overspeed": {"placard_kt": [[5, 250]]}}
    [record] = Monitor(without(flight(), "airspeed"), detectors=settings).flights
    assert record.verdict == "partly_watched"
    assert missed(record) == {("flap_overspeed", "airspeed was not recorded")}


def test_a_flight_with_no_sign_of_flying_says_so():
    [record] = Monitor(without(flight(), "airborne", "airspeed")).flights
    assert (record.airborne_s, record.notices) == (0, ["no_air_ground"])


def test_a_pause_gives_a_record_that_the_rest_revises():
    monitor = Monitor(flight()[:500])
    monitor.feed(flight()[500:]).settle()
    assert monitor.verdicts == ["watched"] and monitor.state.tally.unwatched == {}
    assert monitor.state.tally.verdicts == {"watched": 1, "partly_watched": 0}


def test_legs_that_share_a_flight_number_have_a_record_each():
    monitor = Monitor(flight(), mistimed(flight(), slice(None), DAY / 24))
    assert [(record.flight, record.cycles) for record in monitor.flights] == [("F0", 1)] * 2


def test_a_touch_and_go_is_a_cycle():
    speeds = ((70, 0), (100, 150), (400, 135), (412, 110), (420, 140), (820, 135), (850, 10))
    block = changed(airliner(speeds=speeds), "airborne", slice(400, 420), 0)
    [record] = Monitor(block).flights
    assert (record.cycles, record.airborne_s, record.notices) == (2, 700, [])


def test_two_versions_with_one_side_each_are_not_a_pair():
    sides = (without(flight(), side) for side in ("flap_left", "flap_right"))
    assert Monitor(*sides).verdicts == ["not_watched"]
