from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from qarwatch.schemas.times import month_of
from qarwatch.stream.simulator import (
    FleetSpec,
    RecurrentBreach,
    RepeatDefect,
    RisingDefects,
    RisingRisk,
    defects,
    measurements,
    utilisation,
)
from qarwatch.stream.simulator.logbook import BUS_VOLTAGE_LIMIT

SPEC = FleetSpec(tails=100, months=24)


def added_by(fault):
    healthy = set(defects(SPEC))
    return [defect for defect in defects(replace(SPEC, faults=(fault,))) if defect not in healthy]


def test_the_logbook_ends_with_the_month_of_the_last_flight():
    months = [record.month for record in utilisation(replace(SPEC, flights=130))]
    assert (len(months), months[0], months[-1]) == (24, "2024-08", "2026-07")
    empty = replace(SPEC, months=0, faults=(RisingRisk("SIM-001", "72"),))
    assert defects(empty) == utilisation(empty) == measurements(empty) == []


def test_reports_say_they_are_simulated_and_some_are_late_corrected_or_withdrawn():
    reports = defects(SPEC)
    assert all(report.description.startswith("Simulated") for report in reports)
    assert [report.time for report in reports] != sorted(report.time for report in reports)
    seen, revisions = set(), Counter()
    for report in reports:
        assert report.id in seen or not report.withdrawn
        revisions[report.withdrawn] += report.id in seen
        seen.add(report.id)
    assert min(revisions[True], revisions[False]) > 10


def test_a_rising_rate_reaches_its_factor():
    spec = replace(SPEC, tails=400, faults=(RisingDefects("32", months=6, factor=3),))
    counts = Counter(month_of(time) for time in {d.time for d in defects(spec) if d.ata == "32"})
    rates = [1000 * counts[record.month] / record.hours for record in utilisation(spec)]
    assert np.mean(rates[:18]) == pytest.approx(2, rel=0.05)
    assert rates[-1] == pytest.approx(6, rel=0.12)


def test_a_repeat_defect_adds_its_events_within_its_days():
    added = added_by(RepeatDefect("SIM-003", "21", events=4, days=18))
    assert [(defect.tail, defect.ata) for defect in added] == [("SIM-003", "21")] * 4
    assert added[-1].time - added[0].time == 18 * 86_400


def test_a_rising_risk_worsens_between_repairs_and_grows_likelier():
    added = added_by(RisingRisk("SIM-003", "72"))
    assert [defect.consequence for defect in added[2:6]] == [1, 2, 3, 4]
    assert added[-1].rate_high > 5 * added[0].rate_high


def test_only_the_faulty_aircraft_breaches_its_voltage_limit():
    readings = measurements(replace(SPEC, faults=(RecurrentBreach("SIM-007"),)))
    breaches = Counter(reading.asset for reading in readings if reading.value < BUS_VOLTAGE_LIMIT)
    assert breaches.keys() == {"SIM-007"}
    assert breaches["SIM-007"] >= 4
