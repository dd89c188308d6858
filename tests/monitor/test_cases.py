"""The shared examples of flights that go wrong, through `qarwatch run` as a user would."""

import pytest

from qarwatch.schemas.messages import Topic
from tests.commands import results, succeeds
from tests.needs import ROOT, missing

SPLIT = {("flap_asymmetry", "warning"), ("flap_asymmetry", "critical")}
# The alerts, the notices, the airborne seconds and the number of movements.
CASES = {
    "healthy.csv": (set(), set(), 480, 6),
    "jam.csv": (SPLIT, set(), 480, 6),
    "clock_back_jam.csv": (SPLIT, {"clock_step"}, 480, 6),
    "redecode": (SPLIT, {"versions_disagree"}, 480, 6),
    "wrap_jam.csv": (SPLIT, set(), 480, 6),
    "dead_sensor.csv": ({("flap_sensor", "warning")}, {"filler"}, 480, 6),
    "inbd_outbd.csv": (SPLIT, set(), 480, 6),
    "both_stuck.csv": ({("flap_disagree", "warning")}, set(), 480, 3),
    "uncommanded.csv": ({("flap_uncommanded", "warning")}, set(), 480, 8),
    "sync_garbage.csv": (set(), {"garbled"}, 480, 6),
    "power_transfer.csv": (set(), {"power_transient"}, 480, 6),
    "step_zero.csv": (set(), {"leap"}, 229, 0),
    "ag_stuck.csv": (set(), {"air_ground_contradicted"}, pytest.approx(480, rel=0.04), 6),
    "clock_fwd.csv": (set(), {"clock_step"}, 480, 6),
    "ga_slow.csv": (set(), {"slow_aircraft"}, 0, 6),
    "rto.csv": (set(), set(), 0, 0),
}


@pytest.mark.parametrize("name", CASES)
def test_it_comes_out_right(name, tmp_path):
    path = ROOT.parent / "shared" / "cases" / "flights" / name
    if not path.exists():
        missing(f"the example {name} is not beside the checkout")
    printed = succeeds("run", "--frames", path, "--out", tmp_path).out
    alerts = results(tmp_path, Topic.ALERTS)
    [flight] = results(tmp_path, Topic.FLIGHTS)
    assert (
        {(a["kind"], a["severity"]) for a in alerts if a["kind"] != "data_quality"},
        {a["evidence"]["problem"] for a in alerts if a["kind"] == "data_quality"},
        flight["airborne_s"],
        len(results(tmp_path, Topic.FLAP_WINDOWS)),
    ) == CASES[name]
    assert printed.splitlines()[-1].startswith("Flights: ")
