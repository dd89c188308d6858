"""`flap_disagree` and `flap_uncommanded`, whatever the lever's units."""

import numpy as np
import pytest

from tests.flight.flights import SCHEDULE, Monitor, airliner, changed

LEVER = [(0, 0), (29, 15), (149, 0), (699, 30), (849, 0)]
TAKE_OFF, LANDING = SCHEDULE[:4], SCHEDULE[4:]
UNITS = {
    "degrees": lambda degrees: degrees,
    "detents": lambda degrees: np.searchsorted([0, 1, 5, 15, 25, 30], degrees),
    "counts": lambda degrees: 3000 - 50 * degrees,
    "synchro": lambda degrees: (
        (3 * degrees + np.random.default_rng(0).normal(0, 0.3, len(degrees))) % 360
    ),
}
every_unit = pytest.mark.parametrize("unit", UNITS.values(), ids=UNITS)


def kinds(schedule, unit, lever=LEVER, before=0, **options):
    """`before` healthy flights teach it where each lever position puts the flaps."""
    earlier = [airliner(day, unit=unit) for day in range(before)]
    return Monitor(
        *earlier, airliner(before, schedule=schedule, lever=lever, unit=unit, **options)
    ).kinds


@every_unit
@pytest.mark.parametrize("before", [0, 3])
@pytest.mark.parametrize(
    "schedule",
    [
        pytest.param(SCHEDULE[:2], id="after take-off"),
        pytest.param(TAKE_OFF, id="for landing"),
        pytest.param(SCHEDULE[:6], id="after landing"),
        pytest.param(((0, 0),), id="all flight"),
    ],
)
def test_flaps_that_stay_where_they_are(schedule, before, unit):
    assert set(kinds(schedule, unit, before=before)) == {"flap_disagree"}


@every_unit
def test_flaps_that_stop_short_of_a_known_position(unit):
    short = (*TAKE_OFF, (700, 0), (712, 12), (850, 12), (862, 0))
    assert kinds(short, unit, before=1) == ["flap_disagree"]


@every_unit
@pytest.mark.parametrize(
    "schedule",
    [
        pytest.param((*TAKE_OFF, (400, 0), (415, 15), (500, 15), (515, 0), *LANDING), id="out"),
        pytest.param((*SCHEDULE[:6], (770, 30), (800, 0)), id="in"),
    ],
)
def test_flaps_that_run_with_the_lever_still(schedule, unit):
    assert kinds(schedule, unit) == ["flap_uncommanded"]


GUST = (
    (70, 0),
    (100, 150),
    (150, 185),
    (230, 250),
    (620, 250),
    (700, 185),
    (740, 170),
    (765, 182),
    (800, 135),
    (820, 135),
    (850, 10),
)
FAST_CLIMB = (
    (70, 0),
    (100, 150),
    (145, 215),
    (230, 250),
    (620, 250),
    (740, 138),
    (820, 135),
    (850, 10),
)


@every_unit
@pytest.mark.parametrize("before", [0, 3])
@pytest.mark.parametrize(
    ("schedule", "options"),
    [
        pytest.param(SCHEDULE, {}, id="as usual"),
        pytest.param(
            (*SCHEDULE[:6], (762, 30), (767, 25), (790, 25), (795, 30), *SCHEDULE[6:]),
            {"speeds": GUST},
            id="load relief",
        ),
        pytest.param(
            (*TAKE_OFF, (700, 0), (725, 25), (785, 25), (790, 30), *SCHEDULE[6:]),
            {"speeds": GUST},
            id="held back by load relief",
        ),
        pytest.param(
            SCHEDULE,
            {"speeds": FAST_CLIMB, "lever": [*LEVER[:2], (220, 0), *LEVER[3:]]},
            id="automatic retraction",
        ),
        pytest.param(SCHEDULE, {"lever": [*LEVER[:3], (600, 1), *LEVER[3:]]}, id="slats only"),
        pytest.param(
            ((70, 0), (85, 15), *SCHEDULE[2:]),
            {"lever": [(0, 0), (20, 15), *LEVER[2:]]},
            id="no hydraulics yet",
        ),
    ],
)
def test_what_is_healthy(schedule, options, before, unit):
    assert kinds(schedule, unit, before=before, **options) == []


@pytest.mark.parametrize("value", [0, 999])
def test_a_glitch_of_the_lever_is_no_selection(value):
    assert Monitor(changed(airliner(), "flap_lever", slice(760, 768), value)).kinds == []


def test_a_lever_that_never_stirs_is_doubted_and_raises_nothing():
    monitor = Monitor(changed(airliner(), "flap_lever", slice(None), 0))
    assert monitor.kinds == [] and monitor.verdicts == ["partly_watched"]


def test_one_side_that_stays_behind_is_a_split_alone():
    assert set(Monitor(changed(airliner(), "flap_left", slice(700, None), 0)).kinds) == {
        "flap_asymmetry"
    }


@every_unit
@pytest.mark.parametrize(
    "schedule",
    [
        pytest.param((*SCHEDULE[:2], (60, 30), (150, 30), (180, 0), *LANDING), id="past it"),
        pytest.param((*TAKE_OFF, (260, 0), (580, 8), (700, 8), *SCHEDULE[5:]), id="creeping"),
    ],
)
def test_flaps_that_leave_a_known_position(schedule, unit):
    assert kinds(schedule, unit, before=1) == ["flap_uncommanded"]


@every_unit
def test_a_take_off_without_the_flaps_that_were_selected(unit):
    assert kinds(((0, 0), *LANDING), unit, before=1) == ["flap_disagree"]


def test_a_fault_on_several_flights_is_not_taken_for_the_usual():
    short, unit = (*TAKE_OFF, (700, 0), (712, 12), (850, 12), (862, 0)), UNITS["detents"]
    flights = [
        airliner(day, schedule=short if day >= 8 else SCHEDULE, lever=LEVER, unit=unit)
        for day in range(14)
    ]
    assert Monitor(*flights).kinds == ["flap_disagree"] * 6
