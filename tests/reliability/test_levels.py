import statistics

import pytest

from qarwatch.schemas.messages import Topic
from tests.reliability.rig import STEADY, Rig, month

LAST = len(STEADY)
BUSY = [50] * 18


def fired(rig):
    return sorted(alert["evidence"]["month"] for alert in rig.firing("failure_rate", ata="32"))


def test_an_open_month_fires_and_says_that_it_used_counts():
    rig = Rig().counts([*STEADY, 20])
    (alert,) = rig.firing("failure_rate", ata="32")
    level = rig.rate(LAST)["level"]
    assert alert["summary"] == (
        f"Fleet default, ATA 32: 20 defects in 2021-07 against an alert level of {level:g}"
        " (usually 5); judged on counts, for lack of flight hours."
    )
    assert not rig.rate(LAST)["closed"]


def test_withdrawals_resolve_the_alert_even_with_no_pause():
    rig = Rig().counts([*STEADY, 20])
    for n in range(15):
        rig.withdraw(f"32-{LAST}-{n}")
    statuses = rig.statuses("failure_rate", ata="32")
    assert (statuses[0], statuses[-1]) == ("firing", "resolved")
    assert not rig.firing()


def test_more_flying_explains_more_defects():
    rig = Rig().counts([*STEADY, 20, 5]).reported([1000] * (LAST + 2))
    assert fired(rig) == [month(LAST)]
    assert fired(rig.reported([4000], start=LAST)) == []


def test_the_usual_defects_in_little_flying_fire_once_the_month_has_closed():
    rig = Rig().counts([*BUSY, 50]).reported([1000] * LAST + [200])
    assert fired(rig) == []
    assert rig.rate(LAST)["assumed_hours"] == 1000
    assert fired(rig.counts([1], start=LAST + 1)) == [month(LAST)]


@pytest.mark.parametrize(
    "hours",
    [
        lambda rig: rig.flown([700] * 15 + [300, 100, 5]),
        lambda rig: rig.flown([0.5], start=16),
        lambda rig: rig.flown([5] + [700] * 17),
        lambda rig: rig.reported([1000] * 8).flown([30] * 10, start=8),
        lambda rig: rig.reported([1000] * 9, start=9),
        lambda rig: rig.reported([1000] * 9),
        lambda rig: rig.reported([300] * 18, tail="A").reported([700] * 15, tail="B"),
    ],
    ids=["late", "one flight", "first part", "reports end", "begin", "end", "a tail is late"],
)
def test_incomplete_hours_raise_no_alarm_and_hide_none(hours):
    rig = hours(Rig().counts(BUSY))
    assert not rig.firing()
    assert fired(rig.counts([150], start=17)) == [month(17)]


def test_months_before_the_record_are_not_zeros():
    rig = Rig().reported([1000] * 30).counts(BUSY, start=12)
    assert not rig.firing()
    assert not rig.rate(11, "all")["in_record"]


def test_they_are_zeros_if_the_record_is_known_to_begin_earlier():
    rig = Rig(rates={"first_month": month(0)}).counts([9], start=12)
    assert fired(rig) == [month(12)]


def test_a_partly_reported_start_is_in_no_baseline():
    rig = Rig().counts([3, 11, *BUSY[:8]])
    assert rig.rate(9)["expected"] == 50
    assert "partly reported" in rig.rate(1)["note"]


def test_a_long_silence_in_a_busy_record_is_unknown_rather_than_zero():
    rig = Rig().counts(BUSY[:8] + [0] * 20 + BUSY[:3])
    assert not rig.firing()
    assert rig.rate(30)["expected"] == 50


def test_flying_on_makes_a_few_quiet_months_zeros_but_not_many():
    rig = Rig().counts([2] * 12).reported([1000] * 30)
    assert [m for m in range(12, 30) if rig.rate(m)["in_record"]] == [12, 13, 14, 15]


@pytest.mark.parametrize("time", ["2062-03-04", "1999-03-04", "2021-10-04"])
def test_one_bad_date_counts_in_its_month_and_changes_nothing_else(time):
    def results(rig):
        records = rig.standing(Topic.FAILURE_RATES) + rig.forecasts() + rig.firing()
        return {r["id"]: r | {"revision": 0} for r in records if r.get("month") != time[:7]}

    rig = Rig().defect("bad", time).settle().counts([*STEADY, 20])
    assert results(rig) == results(Rig().counts([*STEADY, 20]))
    assert rig.standing(Topic.FAILURE_RATES, month=time[:7], ata="32")[0]["defects"] == 1


def test_a_wrong_year_on_a_few_reports_closes_no_month():
    rig = Rig().counts(STEADY).counts([1, 1, 1], start=500)
    assert not rig.rate(LAST - 1)["closed"]


def test_the_classical_level_is_selectable():
    rig = Rig(rates={"level": "sigma", "k": 3}).counts([*STEADY, 10])
    year = STEADY[-12:]
    level = statistics.mean(year) + 3 * statistics.stdev(year)
    assert rig.rate(LAST)["level"] == pytest.approx(level)
    assert fired(rig) == [month(LAST)]


@pytest.mark.parametrize(
    "setting", [{"excluded_months": [month(9)]}, {"excluded_chapter_months": {"32": [month(9)]}}]
)
def test_an_excluded_month_no_longer_hides_the_next_rise(setting):
    counts = [*STEADY[:9], 80, *STEADY[10:], 20]
    assert month(LAST) not in fired(Rig().counts(counts))
    rig = Rig(rates=setting).counts(counts)
    assert month(LAST) in fired(rig)
    assert rig.rate(9)["excluded"]


def test_an_old_breach_stands_as_history_but_is_not_firing_now():
    rig = Rig().counts([*STEADY, 20, 4])
    assert rig.metric("qarwatch_alerts_firing", kind="failure_rate") == 2
    rig.counts([4], start=LAST + 2)
    assert not rig.metric("qarwatch_alerts_firing", kind="failure_rate")
    assert fired(rig) == [month(LAST)]
