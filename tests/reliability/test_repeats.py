import pytest

from tests.reliability.rig import Rig


def with_reports(*times, rig=None, **fields):
    rig = rig or Rig()
    for time in times:
        rig.defect(time, f"2020-{time}", **{"tail": "A"} | fields)
    return rig


@pytest.mark.parametrize(
    ("times", "events"),
    [
        (["01-01", "01-15", "01-31"], [3]),
        (["01-01", "01-15", "02-01"], []),
        (["01-01", "01-02", "01-03"], [3]),
        (["01-01T06:00", "01-01T20:00", "01-02T01:00", "01-09"], []),
        (["01-01", "01-15", "01-29", "02-10"], [4]),
        (["01-01", "01-02", "01-03", "06-01", "06-02", "06-03"], [3, 3]),
    ],
)
def test_three_events_in_thirty_days(times, events):
    alerts = with_reports(*reversed(times)).firing("repeat_defect")
    assert [alert["evidence"]["count"] for alert in alerts] == events


def test_a_named_event_overrides_the_time_between_reports():
    assert not with_reports("01-01", "01-05", "01-09", event="E1").firing()
    rig = Rig()
    for event in "123":
        with_reports(f"01-01T0{event}:00", rig=rig, event=event)
    assert rig.firing("repeat_defect")


@pytest.mark.parametrize("third", [{"tail": "B"}, {"ata": 27}, {"tail": None}])
def test_a_correction_to_another_tail_or_chapter_resolves_it(third):
    rig = with_reports("01-09", rig=with_reports("01-01", "01-05", "01-09"), **third)
    assert rig.statuses("repeat_defect") == ["firing", "resolved"]
    assert rig.metric("qarwatch_repeat_defect_timestamp_seconds") is None


def test_reports_without_a_tail_are_not_one_aircraft():
    assert not with_reports("01-01", "01-05", "01-09", tail=None).firing()


def test_the_rule_is_a_setting_and_a_repeat_is_an_event():
    rig = with_reports("01-01", "01-05", rig=Rig(rates={"repeat_events": 2, "repeat_days": 5}))
    (alert,) = rig.firing("repeat_defect", tail="A")
    assert alert["summary"] == (
        "A had 2 separate ATA 32 defects from 2020-01-01 to 2020-01-05;"
        " the repeat rule is 2 in 5 days."
    )
    assert rig.metric("qarwatch_alerts_total") == 1
    assert rig.metric("qarwatch_alerts_firing") is None
