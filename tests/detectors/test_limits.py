"""`flap_overspeed`, and a fleet's own `exceedance` rules."""

import numpy as np
import pytest

from qarwatch.schemas.errors import InputError
from qarwatch.stream.settings.load import load_settings
from tests.flight.flights import LENGTH, Monitor, airliner, changed, with_channels, without

PLACARDS = {"flap_overspeed": {"placard_kt": [[30, 175], [5, 250], [15, 200]]}}


def test_the_peak_over_the_placard_of_the_present_angle():
    assert Monitor(airliner(), detectors=PLACARDS).alerts() == []
    gust = np.interp(np.arange(750, 790), (750, 770, 790), (138, 195, 138))
    [alert] = Monitor(
        changed(airliner(), "airspeed", slice(750, 790), gust), detectors=PLACARDS
    ).alerts()
    assert "20 kt over the placard speed with the flaps at 30°" in alert.summary
    assert alert.evidence["excess_kt"] == 20 and set(alert.evidence["traces"]) == {
        "airspeed",
        "flap",
    }


@pytest.mark.parametrize(("channel", "value"), [("airspeed", 400), ("flap_left", 40)])
def test_a_spike_is_no_overspeed(channel, value):
    rows = slice(760, 766) if channel == "airspeed" else slice(400, 404)
    assert Monitor(changed(airliner(), channel, rows, value), detectors=PLACARDS).kinds == []


def hot(*stretches, top=350.0):
    temperature = np.full(LENGTH, 100.0)
    for first, stop in stretches:
        temperature[first:stop] = top
    return with_channels(airliner(), brake_temp=temperature, other_brake=np.full(LENGTH, 120))


def watching(block, *conditions, **rule):
    when = conditions or [{"channel": "brake_temp", "above": 300}]
    return Monitor(
        block, detectors={"exceedance": {"rules": [{"name": "Hot", "when": when, **rule}]}}
    )


def test_a_rule_over_any_channel_gives_its_peak_duration_and_severity():
    [alert] = watching(hot((830, 860)), severity="critical", for_s=10).alerts()
    assert (alert.kind, alert.severity, alert.time[11:19]) == ("exceedance", "critical", "06:13:50")
    assert "Hot: brake_temp reached 350 (limit 300)" in alert.summary
    assert (alert.evidence["rule"], alert.evidence["duration_s"]) == ("Hot", 29)


@pytest.mark.parametrize(
    ("stretches", "rule", "count"),
    [
        ([(830, 840)], {"for_s": 10}, 0),
        ([(830, 841)], {"for_s": 10}, 1),
        ([(830, 831)], {"for_s": 0}, 1),
        ([(959, 960)], {"for_s": 0}, 1),
        ([(830, 836), (838, 844)], {"for_s": 10}, 0),
        ([(830, 836), (838, 844)], {}, 1),
        ([(830, 836), (860, 866)], {}, 2),
        ([(10, 20), (110, 120), (400, 410), (830, 840)], {"phase": "airborne"}, 2),
        ([(10, 20), (110, 120), (400, 410), (830, 840)], {"phase": "ground"}, 2),
        ([(10, 20), (110, 120), (400, 410), (830, 840)], {"phase": "takeoff"}, 1),
        ([(819, 820), (900, 910)], {"phase": "landing", "for_s": 0}, 1),
    ],
)
def test_duration_and_phase(stretches, rule, count):
    assert len(watching(hot(*stretches), **rule).alerts()) == count


@pytest.mark.parametrize(
    ("conditions", "peak"),
    [
        ([{"channel": "brake_temp", "minus": "other_brake", "above": 200}], 230),
        ([{"channel": "other_brake", "minus": "brake_temp", "absolute": True, "above": 200}], 230),
        ([{"channel": "other_brake", "minus": "brake_temp", "below": -200}], -230),
        ([{"channel": "brake_temp", "above": 300, "below": 340}], None),
        ([{"channel": "brake_temp", "above": 300}, {"channel": "flap", "above": 20}], 350),
        ([{"channel": "brake_temp", "above": 300}, {"channel": "airspeed", "above": 200}], None),
    ],
)
def test_conditions(conditions, peak):
    alerts = watching(hot((830, 860)), *conditions).alerts()
    assert [alert.evidence["peak"] for alert in alerts] == ([peak] if peak else [])


def test_a_value_at_the_limit_is_not_above_it():
    assert (
        watching(hot((830, 860), top=300.1), {"channel": "brake_temp", "above": 300.1}).alerts()
        == []
    )


def test_a_rule_reads_neither_filler_nor_a_frame_that_lost_sync():
    assert watching(hot((830, 860), top=2.9e8)).alerts() == []
    block, random = hot((400, 416)), np.random.default_rng(0)
    for side in ("flap_left", "flap_right"):
        block = changed(block, side, slice(400, 416), random.uniform(0, 40, 16))
    assert watching(block).kinds == []


@pytest.mark.parametrize(
    ("absent", "reason"),
    [
        (["brake_temp"], "brake_temp was not recorded"),
        (["airborne", "airspeed"], "there is neither an air/ground signal nor an airspeed"),
    ],
)
def test_a_rule_that_cannot_be_judged_shows_in_the_verdict(absent, reason):
    [record] = watching(without(hot(), *absent), phase="ground").flights
    assert record.verdict == "partly_watched"
    assert f"rule 'Hot': {reason}" in [gap.reason for gap in record.unjudged]


def test_a_rule_is_data_and_never_code(tmp_path):
    code = f"__import__('pathlib').Path({str(tmp_path / 'x')!r}).touch()"[:120]
    monitor = watching(hot(), {"channel": code, "above": 0}, name="{0.__class__}")
    assert monitor.verdicts == ["partly_watched"] and list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ('when = [{channel = "x"}]', "needs `above` or `below`"),
        ('when = [{channel = "x", above = 5, below = 1}]', "write two rules"),
        ('when = [{channel = "x", abov = 5}]', "unknown field `abov`"),
        ('when = [{channel = "x", above = nan}]', "not a finite number"),
        ('when = "x > 5"', r"fleets.A.detectors.exceedance.rules\[0\].when"),
        ('when = [{channel = "x", above = 5}]\nphase = "climb"', "climb"),
    ],
)
def test_a_mistake_in_a_rule_is_named(rule, message, tmp_path):
    (tmp_path / "settings").write_text(
        f'[[fleets.A.detectors.exceedance.rules]]\nname = "a"\n{rule}'
    )
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "settings")


def test_a_misspelt_detector_or_setting_is_named(tmp_path):
    (tmp_path / "settings").write_text("[detectors.flap_overspeed]\nplacard = []")
    with pytest.raises(InputError, match="did you mean placard_kt"):
        load_settings(tmp_path / "settings")


def test_a_channel_that_is_recorded_seldom_holds_until_its_next_sample():
    block = changed(hot((300, 500)), "brake_temp", np.arange(LENGTH) % 64 > 0, np.nan)
    assert len(watching(block, for_s=60).alerts()) == 1


def test_an_angle_just_short_of_360_degrees_is_a_small_one():
    block = with_channels(airliner(), roll=np.full(LENGTH, 355))
    assert watching(block, {"channel": "roll", "absolute": True, "above": 30}).alerts() == []
