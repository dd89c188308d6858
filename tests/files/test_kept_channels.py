"""Columns with no defined meaning, further pairs of surfaces, and corrections."""

import json

import h5py
import polars as pl
import pytest

from qarwatch.schemas.channels import pair_of
from qarwatch.schemas.errors import InputError
from qarwatch.stream.files.tables import delimited
from tests.files.reading import read
from tests.files.test_frames import GIVEN, seconds, table


def channels(found):
    names = dict.fromkeys(name for block in found.items for name in block.channels)
    return {name: found.values(name) for name in names}


def numbered(file, names, **profile):
    """Each column holds its own place, counted from 2."""
    row = ",".join(str(2 + at) for at in range(names.count(",") + 1))
    found = channels(read(file, seconds(names, row), **GIVEN, **profile))
    return {name: names.split(",")[round(values[0]) - 2] for name, values in found.items()}


@pytest.mark.parametrize(
    ("names", "kept"),
    [
        ("Brake Temp 1 (degC),Eng (1) N1 [%],GS KT", ["brake_temp_1", "eng_1_n1", "gs"]),
        (
            "oil_min,Cycle Count,Spoiler (2),Gear (L)",
            ["oil_min", "cycle_count", "spoiler_2", "gear_l"],
        ),
        ("Temp (degC),Temp (degF)", ["temp_degc", "temp_degf"]),
        ("N-1,n_1", ["n_1_2", "n_1"]),
        ("airspeed,Airspeed (x),Value (psi)", ["airspeed", "airspeed_raw", "value_raw"]),
        ("排气温度,a\x1bb," + "X" * 200, ["排气温度", "a_b", "x" * 100]),
        (
            "flap_transit_left,Flap Skew Right (deg)",
            ["flap_transit_left_raw", "flap_skew_right_raw"],
        ),
        ("Flap Outbd L,Flap Outbd R", ["flap_left", "flap_right"]),
        (
            "Flap OB L,Flap OB R,Flap Inboard L,Flap Inboard R",
            ["flap_outboard_left", "flap_outboard_right", "flap_left", "flap_right"],
        ),
        (
            "Flap Inbd L,Flap Outbd L,Flap Outbd R",
            ["flap_left", "flap_outboard_left", "flap_outboard_right"],
        ),
        (
            "Slat Pos (L),RH Slat,Slat 2 L,R Slat No 2",
            ["slat_left", "slat_right", "slat_2_left", "slat_2_right"],
        ),
        (
            "Flap Mid L,Flap Mid R,LE Flap L,LE Flap R",
            ["flap_mid_left", "flap_mid_right", "flap_le_left", "flap_le_right"],
        ),
        (
            "Slat Inbd L,Slat Inbd R,Slat 1 L,Slat 8 R",
            ["slat_inboard_left", "slat_inboard_right", "slat_1_l", "slat_8_r"],
        ),
        ("FLAP POSITION (T.E.. LEFT) SYNCHRO (DEG)", ["flap_left"]),
    ],
)
def test_the_names_under_which_columns_are_kept(file, names, kept):
    assert numbered(file, names) == dict(zip(kept, names.split(","), strict=True))


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("Flap L in transit,Flap R in transit", ["0,0", "1,1"]),
        ("LE Flap 1 Extend,LE Flap 2 Extend", ["0,0", "1,1"]),
        ("Slat Left,Slat Right", ["0,0", "1,0"]),
        ("Slat L 20 DEG,Slat R 20 DEG", ["0,0", "1,1"]),
        ("slat_2_left,slat_2_right", ["off,off", "on,on"]),
        ("Slat L,Slat R", ["RET,RET", "EXT,EXT"] * 30),
        ("Slat Left (%),Slat Right (%)", ["0,0", "100,100"]),
    ],
)
def test_what_is_no_angle_is_no_pair(file, names, rows):
    found = read(file, seconds(f"CAS,{names}", *(f"0,{row}" for row in rows)), **GIVEN)
    assert not any(map(pair_of, channels(found))) and not found.bad


def test_a_further_pair_is_converted_and_may_be_jammed_from_the_start(file, monkeypatch):
    monkeypatch.setattr(delimited, "_BATCH_LETTERS", 400)
    rows = ["0,0,1,1"] * 100 + ["0,0.5,1,20"]
    found = channels(
        read(file, seconds("Slat 2 L (rad),Slat 2 R (rad),Slat L,Slat R", *rows), **GIVEN)
    )
    last = {name: values[-1] for name, values in found.items()}
    assert last == {"slat_2_left": 0, "slat_2_right": 28.648, "slat_left": 1, "slat_right": 20}


def test_every_kind_of_table_keeps_numbers_and_switches_but_not_text(file):
    columns = {"time": [0, 1], "EGT (degC)": [600.5, None], "Fire": [False, True], "By": ["a", "b"]}
    frame = pl.DataFrame(columns)
    long = [
        f"{t},{n},{'' if v[t] is None else v[t]}"
        for n, v in list(columns.items())[1:]
        for t in (0, 1)
    ]
    frame.with_columns(nested=pl.struct("By"), raw=pl.lit(b"\xff")).write_parquet(file)
    for content in (
        None,
        frame.write_csv(),
        frame.write_ndjson(),
        json.dumps(columns),
        table("time,parameter,value", *long),
    ):
        found = read(file, content, **GIVEN)
        assert (channels(found), found.bad) == ({"egt": [600.5], "fire": [0, 1]}, [])


def test_an_hdf5_parameter_that_cannot_be_read_is_left_out(file):
    with h5py.File(file, "w") as saved:
        for name, data, rate in (("N1", range(700), 1), ("Text", [b"a"], 1), ("No Rate", [1], 0)):
            saved[f"series/{name}/data"] = list(data)
            saved[f"series/{name}"].attrs["frequency"] = rate
    assert channels(read(file, **GIVEN)) == {"n1": list(range(700))}


def test_a_column_that_nobody_asked_for_spoils_nothing(file, monkeypatch):
    monkeypatch.setattr(delimited, "_BATCH_LETTERS", 400)
    rows = [f'1.234,{"oops" if n % 3 else n},"1,5",{n if n == 99 else ""}' for n in range(30)]
    rows += [f"1.234,{n},,{n if n == 99 else ''}" for n in range(30, 100)]
    found = read(file, seconds("flap_left,egt,list,late", *rows), **GIVEN)
    assert (found.values("flap_left"), found.bad) == ([1.234] * 100, [])
    assert (found.values("egt"), found.values("late")) == (
        [*range(0, 30, 3), *range(30, 100)],
        [99],
    )
    assert "cells of egt" in found.notes


def test_an_unclear_decimal_mark_is_not_guessed_and_stops_nothing(file):
    found = read(file, table("time;flap_left;egt", "0;1;1,250", "1;2;7"), **GIVEN)
    assert channels(found) == {"flap_left": [1, 2], "egt": [7]} and "cells of egt" in found.notes


def test_a_profile_names_scales_or_leaves_out_any_channel(file):
    profile = {"n1": {"column": "P7", "scale": 2}, "egt": {"bias": 1}, "flap_lft": {"column": "P8"}}
    profile |= {"junk": {"column": ""}, "rudder": {"column": ""}}
    found = read(file, seconds("P7,EGT,Junk,Rudder,P8", "1,2,3,4,5"), channels=profile, **GIVEN)
    assert channels(found) == {"egt": [3], "flap_lft": [5], "n1": [2]}
    assert "did you mean flap_left" in found.notes
    with pytest.raises(ValueError, match="cannot be the name"):
        read(file, channels={"time": {"column": "P7"}})


def test_too_many_columns_leave_out_the_last_and_say_so(file):
    names = [*(f"p{n}" for n in range(260)), "Slat 2 L", "Slat 2 R", "flap_left"]
    found = read(file, seconds(",".join(names), ",".join("5" * len(names))), **GIVEN)
    assert set(channels(found)) == {"flap_left", "slat_2_left", "slat_2_right", *names[:253]}
    assert "p253, p254, p255, p256, p257, p258, p259 were left out" in found.notes


def test_hours_are_not_taken_for_flight_data(file):
    with pytest.raises(InputError, match="no flap angle"):
        read(file, "tail,date,hours,cycles\nT,2026-01-01,300,90\n")


def test_corrections_are_kept_apart_and_follow_what_they_replace(file):
    content = table("time,flap_left,correction", "0,7,2", "0,5,", "1,8,2.0", "1,6,0", "0,9,true")

    def versions(**profile):
        found = read(file, content, **GIVEN, **profile)
        return [(block.correction, block.column("flap_left").tolist()) for block in found.items]

    assert versions() == [(0, [5, 6]), (1, [9]), (2, [7, 8])]
    assert [number for number, _ in versions(correction=1)] == [1, 1, 2]


def test_a_column_that_is_only_called_correction_replaces_nothing(file):
    found = read(file, seconds("flap_left,Correction", "5,1", "6,-0.25"), **GIVEN)
    assert [(block.correction, len(block)) for block in found.items] == [(0, 2)]
    assert "line 3" in found.notes
