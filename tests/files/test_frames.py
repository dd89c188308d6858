"""The habits of airline exports."""

import pytest

from qarwatch.schemas.errors import InputError
from qarwatch.stream.files.names import meanings
from tests.files.reading import read

GIVEN = {"tail": "T", "date": "2026-01-31"}


def table(names, *rows):
    return "\n".join([names, *rows]) + "\n"


def seconds(names, *rows):
    return table(f"time,{names}", *(f"{at},{row}" for at, row in enumerate(rows)))


def test_a_gbk_export_with_all_its_habits(file):
    export = (
        "# 机号: B-1234\n# Date: 2026-01-31\n"
        "TIME\tFLAP_L\tFLAP_L\tFLAP_R\tAIR/GND\tALT\n"
        "时间\t左襟翼\t左襟翼\t右襟翼\t空地\t高度\n"
        "\t度\t度\t度\t\t米\n"
        "23:59:59\t  5.0\t  4.5\t    *\t Gnd\t 304.8\n"
        "00:00:00\t  4.0\t  3.5\t  3.9\t Air\t 609.6\n"
        "00:00:01\t  3"
    )
    found = read(file, export.encode("gbk"))
    assert found.samples("flap_left") == [
        ("2026-01-31T23:59:59.000Z", 5),
        ("2026-01-31T23:59:59.500Z", 4.5),
        ("2026-02-01T00:00:00.000Z", 4),
        ("2026-02-01T00:00:00.500Z", 3.5),
    ]
    assert (found.values("flap_right"), found.values("airborne")) == ([3.9], [0, 1])
    assert (found.values("altitude"), found.items[0].tail) == ([1000, 2000], "B-1234")
    assert [(row.line, "cut off" in row.reason) for row in found.bad] == [(8, True)]
    assert "gb18030" in found.notes


@pytest.mark.parametrize(
    "header",
    [
        "s,rad\ntime,Flap (L)",
        "time,Flap (L)\n(s),(rad)",
        "time [s],Flap (L) [rad]",
        "time,TE FLAP\n,POSN LT\n,(rad)",
        "time,P0413\n时间,左襟翼\ns,rad",
    ],
)
def test_units_and_names_in_any_header_row(file, header):
    assert read(file, table(header, "0,0.5"), **GIVEN).values("flap_left") == [28.648]


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        *((name, "flap_left") for name in ("Flap (L)", "Flap-L", "TE FLAP POSN LT", "FLAPL")),
        *((name, "flap_right") for name in ("RH Flap Angle", "rightFlap", "T.E. FLAP POS. RT")),
        ("Flap Lever", "flap_lever"),
        *((name, None) for name in ("LE FLAP L", "Flap L Fault", "Roll Rate", "Altitude Radio")),
    ],
)
def test_common_names(name, channel):
    assert list(meanings("frames", name)) == ([channel] if channel else [])


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("time", "1769846459", "1769846460"),
        ("time", "1769846459000", "1769846460000"),
        ("time", "2026-01-31T13:30:59+05:30", "2026-01-31 09:01:00 +0100"),
        ("time", "31/01/2026 08:00:59", "31/01/2026 08:01:00"),
        ("time", "1/31/2026 8:00:59 AM", "31 Jan 2026 08:01"),
        ("time", "20260131080059", "20260131T080100Z"),
        ("time", "46053.334016204", "46053.334027778"),
        ("time", "28859", "28860"),
        ("time", "80059", "80100"),
        ("date,time", "31.01.2026,08:00:59", ",08:01:00"),
        ("year,month,day,GMT_HOUR,GMT_MIN,GMT_SEC", "26,1,31,8,0,59", "26,1,31,8,1,0"),
    ],
)
def test_spellings_of_time(file, names, first, second):
    found = read(file, table(f"{names},flap_left", f"{first},1", f"{second},2"), **GIVEN)
    assert found.samples("flap_left") == [
        ("2026-01-31T08:00:59.000Z", 1),
        ("2026-01-31T08:01:00.000Z", 2),
    ]


@pytest.mark.parametrize("last_date", ["2026-01-31", "2026-02-01"])
def test_midnight_passes_once_whether_or_not_the_date_follows(file, last_date):
    rows = ["2026-01-31,23:59:59,1", "2026-01-31,00:00:00,2", f"{last_date},00:00:01,3"]
    found = read(file, table("date,time,flap_left", *rows), tail="T")
    assert [time[8:19] for time, _ in found.samples("flap_left")] == [
        "31T23:59:59",
        "01T00:00:00",
        "01T00:00:01",
    ]


def test_elapsed_seconds_count_from_the_given_start_in_its_zone(file):
    profile = {"tail": "T", "date": "2026-07-01 10:30", "timezone": "Europe/Berlin"}
    assert read(file, seconds("flap_left", 1, 2), **profile).clock() == [
        "08:30:00.000",
        "08:30:01.000",
    ]


def test_a_profile_maps_scales_and_drops_repeats_and_filler(file):
    left = {
        "column": "P7",
        "scale": 0.1,
        "bias": -1,
        "rate_hz": 0.5,
        "offset_s": 1,
        "filler": [999],
    }
    rows = [",1", "60,1", "60,1", "999,1", "999,1", "40,1", "40,1"]
    found = read(file, seconds("P7,flap_right", *rows), channels={"flap_left": left}, **GIVEN)
    assert (found.values("flap_left"), found.clock()) == ([5, 3], ["00:00:01.000", "00:00:05.000"])


@pytest.mark.parametrize("name", ["WOW", "AIR/GND", "Gear On Ground"])
@pytest.mark.parametrize("air", [0, 1])
def test_the_airspeed_settles_which_way_a_discrete_runs(file, name, air):
    rows = [f"{1 - air},20"] * 15 + [f"{air},250"] * 15
    assert (
        read(file, seconds(f"{name},CAS", *rows), **GIVEN).values("airborne") == [0] * 15 + [1] * 15
    )


@pytest.mark.parametrize(("name", "stuck"), [("WOW", 1), ("In Air", 0), ("AIR/GND", 0)])
@pytest.mark.parametrize("glitch", [0, 1])
def test_a_stuck_discrete_is_handed_on_as_it_is(file, name, stuck, glitch):
    rows = [f"{stuck},20"] * 15 + [f"{stuck},250"] * 60 + [f"{1 - stuck},250"] * glitch
    found = read(file, seconds(f"{name},CAS", *rows), **GIVEN)
    assert found.values("airborne") == [0] * 75 + [1] * glitch


def test_the_airspeed_settles_a_discrete_whose_rows_are_far_from_its_own(file):
    rows = [f"{at},WOW,{int(at >= 15)}" for at in range(30)]
    rows += [f"{at},CAS,{250 if at >= 15 else 20}" for at in range(30)]
    found = read(file, table("time,parameter,value", *rows), **GIVEN)
    assert found.values("airborne") == [0] * 15 + [1] * 15


def test_ntsb_labels_mean_what_the_type_row_says(file):
    types = ',NUMBER,"%N(0:0=""*"",1:1=""Gear Compressed"")"'
    rows = ["(s),(deg),()", types, "1,5,Gear Compressed", "2,5,*"]
    assert read(file, table("Time,Flap-L,Gear WOW-L", *rows), **GIVEN).values("airborne") == [0, 1]


def test_a_flight_named_now_and_then_is_one_flight(file):
    found = read(file, seconds("flight,flap_left", "QA1,1", ",2", ",3", "QA1,4", ",5"), **GIVEN)
    assert [(block.flight, len(block)) for block in found.items] == [("QA1", 5)]


def test_a_bad_cell_or_row_is_set_aside_and_the_rest_is_used(file):
    found = read(file, seconds("flap_left,flap_right", "1,1", "oops,2", "3,5,3", "4,4"), **GIVEN)
    assert (found.values("flap_left"), found.values("flap_right")) == ([1, 4], [1, 2, 4])
    assert sorted((row.line, row.text) for row in found.bad) == [(3, "1,oops,2"), (4, "2,3,5,3")]


@pytest.mark.parametrize(
    ("content", "profile", "words"),
    [
        (seconds("flap_left", 1), {"tail": "T"}, "give --date"),
        (seconds("flap_left", 1), {"date": "2026-01-31"}, "give --tail"),
        (table("time,flap_left", "01/02/2026 08:00,1"), GIVEN, "day or the month.*--date-order"),
        (seconds("flap_left", *range(100, 900, 20)), GIVEN, "counts and not degrees.*`scale`"),
        (seconds("flap_left (counts)", 1), GIVEN, "in counts.*`scale`"),
        (seconds("AIR/GND", 1, 0), GIVEN, "air or ground.*`states"),
        (table("time;flap_left", "0;1,250"), GIVEN, "decimal"),
        (seconds("flap_left", *["FULL"] * 30), GIVEN, "holds text such as 'FULL'.*`states`"),
        (seconds("P7", 1), {"channels": {"flap_left": {"column": "P8"}}}, "did you mean P7"),
    ],
    ids=lambda value: "",
)
def test_what_is_ambiguous_names_its_cause_and_setting(file, content, profile, words):
    with pytest.raises(InputError, match=words):
        read(file, content, **profile)


@pytest.mark.parametrize(
    "time", ["inf", "2026-01-31 08:00:0５", "2026-01-31 08:00 CST", "2026-02-30 08:00"]
)
def test_a_time_that_is_not_sure_is_refused(file, time):
    found = read(file, table("time,flap_left", "2026-01-31T09:00+01:00,1", f"{time},2"), tail="T")
    assert (found.clock(), [row.line for row in found.bad]) == (["08:00:00.000"], [3])
