"""The detection targets on simulated flights with artefacts. `make bench-flaps` runs far more."""

import pytest

from benchmarks.flaps import campaign, quiet, splits
from benchmarks.flaps.fleet import follow_fleet
from benchmarks.flaps.specimen import read_specimen
from benchmarks.flaps.watch import SETUPS, Setup, process
from qarwatch.schemas.outputs import Alert
from qarwatch.stream.simulator import fly
from tests.needs import real_data

pytestmark = pytest.mark.slow


def test_1000_healthy_flights_raise_nothing_where_the_plain_rule_does():
    tails = [t for s in SETUPS for t in follow_fleet(s, seed=5, healthy=5, lagging=0, length=25)]
    assert sum(len(tail.truths) for tail in tails) == 1000
    assert [tail for tail in tails if tail.asymmetry_alerts or tail.trend_alerts] == []
    assert sum(len(tail.plain_flights) for tail in tails) > 300


@pytest.mark.parametrize("setup", SETUPS, ids=str)
def test_every_split_of_4_degrees_for_6_seconds_at_rest_is_caught(setup):
    cases = splits.rest_splits(setup, seed=5, tails=10, length=4)
    assert cases and all(case.caught for case in cases)


def test_a_growing_lag_is_flagged_ten_flights_before_it_reaches_3_degrees():
    tails = follow_fleet(Setup("linear", "staggered"), seed=5, healthy=0, lagging=10, length=80)
    assert sum(tail.in_time(tail.flagged, "sustained_split") for tail in tails) >= 9


def test_recorder_faults_on_the_real_flight_hide_no_jam_and_make_no_split():
    flight = read_specimen(real_data("flights/b737_specimen.csv"))
    runs = [campaign.run(flight, seed) for seed in range(5_000_000, 5_000_200)]
    assert sum(run.split for run in runs if run.jam) > 80
    assert [run for run in runs if run.silent_jam or run.false_split] == []
    assert all(run.frames_add_up and (run.time_right or run.time_explained) for run in runs)


@pytest.mark.parametrize(
    ("fleet", "tail", "number"),
    [
        pytest.param(6, "SIM-006", 2, id="slats come in during a gap that hides the touchdown"),
        pytest.param(31, "SIM-002", 99, id="the same at 4 Hz"),
        pytest.param(10, "SIM-010", 62, id="a quick control check amid filler and a gap"),
        pytest.param(49, "SIM-010", 31, id="travel through filler to a detent of the same value"),
        pytest.param(26, "SIM-003", 59, id="a noisy lever follows an automatic retraction"),
    ],
)
def test_rare_healthy_flights_give_no_warning(fleet, tail, number):
    spec = quiet.healthy_fleet(fleet, seed=0)
    runner = SETUPS[fleet % len(SETUPS)].runner(spec)
    records = process(runner, fly(spec, tail, number)[0])
    assert [r.summary for r in records if isinstance(r, Alert) and r.severity != "info"] == []
