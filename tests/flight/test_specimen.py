"""The public B737 flight, as recorded and with faults injected into it."""

import numpy as np
import pytest

from benchmarks.flaps.specimen import resampled
from qarwatch.schemas.times import parse_time
from tests.flight.flights import Monitor, changed, held, specimen


@pytest.fixture(scope="module")
def recorded():
    return specimen()


def frozen(block, channel, start, end):
    rows = (block.time >= parse_time(f"2026-01-05T{start}Z")) & (
        block.time < parse_time(f"2026-01-05T{end}Z")
    )
    return changed(block, channel, rows, lambda samples: samples[np.isfinite(samples)][0])


@pytest.mark.parametrize("decoder", [lambda block: block, held], ids=["sparse", "held"])
def test_the_healthy_flight_has_one_retraction_and_no_alert(recorded, decoder):
    monitor = Monitor(decoder(recorded))
    [retraction] = [w for w in monitor.windows if w.phase == "takeoff_retraction"]
    assert retraction.start[11:18] == "08:06:3" and retraction.end[11:18] == "08:06:5"
    assert (retraction.left.start_angle, retraction.left.end_angle) == (4.922, 0)
    assert retraction.left.travel_time == pytest.approx(22, abs=2)
    assert abs(retraction.lag) < 0.2
    assert round(monitor.hours, 3) == 0.527
    assert monitor.alerts() == [] and monitor.verdicts == ["watched"]
    assert monitor.phases == ["ground", "takeoff_retraction", *["extension"] * 4, "ground"]


@pytest.mark.parametrize("lag", [0, 0.5, -2])
def test_the_lag_is_steady_wherever_the_samples_fall_on_a_drive_that_creeps(recorded, lag):
    monitors = (Monitor(resampled(recorded, phase, lag)) for phase in np.arange(0, 2, 0.1))
    found = [w.lag for m in monitors for w in m.windows if w.phase == "takeoff_retraction"]
    assert len(found) == 20 and np.mean(found) == pytest.approx(lag, abs=0.06)
    assert np.std(found) < 0.13


def test_the_split_bound_is_zero_all_flight(recorded):
    assert {window.max_asymmetry for window in Monitor(recorded).windows} == {0}


@pytest.mark.parametrize("channel", ["flap_left", "flap_right"])
def test_a_side_frozen_in_the_retraction_is_one_warning(recorded, channel):
    monitor = Monitor(frozen(recorded, channel, "08:06:20", "08:20:00"))
    assert monitor.severities == ["warning"]
    assert monitor.alerts("flap_asymmetry")[0].time[11:18] in ("08:06:3", "08:06:4")


@pytest.mark.parametrize("channel", ["flap_left", "flap_right"])
def test_a_side_frozen_in_the_approach_is_critical(recorded, channel):
    monitor = Monitor(frozen(recorded, channel, "08:35:00", "08:38:00"))
    assert monitor.severities.count("critical") == 1
    assert len({alert.evidence["episode"] for alert in monitor.alerts("flap_asymmetry")}) == 1


def test_an_airspeed_stands_in_for_the_air_ground_signal(recorded):
    monitor = Monitor(changed(recorded, "airborne", slice(None), np.nan))
    assert monitor.phases.count("takeoff_retraction") == 1
    assert monitor.hours == pytest.approx(0.527, abs=0.01)


def test_a_power_transient_in_the_fastest_travel_is_no_split(recorded):
    start = parse_time("2026-01-05T08:38:36Z")
    rows = (recorded.time >= start) & (recorded.time < start + 6)
    assert Monitor(changed(recorded, "flap_left", rows, 0)).kinds == []
