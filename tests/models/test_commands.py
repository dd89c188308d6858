"""`qarwatch forecast` and `qarwatch life`."""

import json

import pytest
from pytest import approx

from tests.commands import as_json, refusal, succeeds
from tests.models.life_tables import AGES, FACTORS, RATES, UNITS
from tests.needs import real_data

CESSNA = [10.58, 8.93, 9.80, 11.54, 7.75, 7.48, 7.83, 7.80]
VOLTS = [223, 221, 208, 226, 218, 219, 220, 200, 221, 195, 222, 224, 221, 185, 217, 223, 201, 224]


@pytest.fixture
def table(tmp_path):
    def write(*rows, name="table.csv"):
        lines = (
            ",".join(map(str, row)) if isinstance(row, list | tuple) else str(row) for row in rows
        )
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return write


def test_gm11_gives_the_checked_values(table):
    command = ("forecast", table("value", *CESSNA), "--method", "gm11")
    assert as_json(*command)["forecast"] == approx([7.2485], abs=1e-4)
    buffered = as_json(*command, "--buffer", 2, "--horizon", 2)
    assert buffered["forecast"][0] == approx(7.6609, abs=1e-4) and len(buffered["forecast"]) == 2
    assert "grade 2" in succeeds(*command, "--buffer", 2).out
    commas = table("value", *(str(value).replace(".", ",") for value in CESSNA))
    assert as_json("forecast", commas, "--method", "gm11")["forecast"] == approx([7.2485], abs=1e-4)


def test_a_catastrophe_has_a_position_and_a_date(table):
    rows = [(f"{2010 + at // 12}-{at % 12 + 1:02d}", volts) for at, volts in enumerate(VOLTS)]
    file = table("month,value", *reversed(rows))
    found = as_json("forecast", file, "--method", "catastrophe", "--below", 210, "--horizon", 2)
    assert (found["forecast"], found["dates"][0]) == (approx([22.03, 28.39], abs=0.01), "2011-10")


def test_uneven_readings_are_placed_by_their_dates(table):
    days = [1, 2, 3, 5, 6, 10, 11, 15, 16, 20, 21]
    rows = [(f"2026-03-{day:02d}", 9 * (day % 5 == 0)) for day in days]
    found = as_json("forecast", table("time,value", *rows), "--method", "catastrophe", "--above", 5)
    assert found["past"] == [5, 10, 15, 20] and "2026-03-25" <= found["dates"][0] <= "2026-03-28"


def test_auto_makes_rates_of_counts_and_bridges_a_missing_month(table):
    rows = [(f"2025-{month:02d}", 20, 2000) for month in range(1, 13) if month != 5]
    found = as_json("forecast", table("month,value,hours", *rows))
    assert (found["forecast"], found["dates"]) == (approx([10]), ["2026-01"])
    assert found["lower"][0] < 10 < found["upper"][0]


def test_the_waveform_follows_a_rhythm_or_says_why_not(table):
    command = ("--method", "waveform", "--horizon", 2)
    found = as_json("forecast", table("value", *[1, 3, 5, 3] * 12), *command)
    assert found["forecast"] == approx([1, 3], abs=0.3)
    assert (
        "no level was crossed" in as_json("forecast", table("value", *range(9)), *command)["reason"]
    )


def test_every_public_series_is_forecast():
    printed = succeeds("forecast", real_data("series/monthly_counts.csv"), "--json").out
    found = [json.loads(line) for line in printed.splitlines()]
    assert len(found) == 19 and all(one["forecast"][0] >= 0 for one in found)


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (["value", 1, 2], ["--method", "gm11"], "at least 4 values"),
        (["value", 1, "two", 3], [], "line 3: value 'two' is not a number"),
        (["value", 1, -2, 3], [], "number 2 is negative"),
        (["a,b", "1,2"], [], "--column"),
        (["month,value", "2026-01,1", "2026-01,2"], [], "same date"),
        (["value", 1], ["--method", "catastrophe"], "needs a limit"),
        (["value", 1], ["--below", 3], "needs --method catastrophe"),
    ],
)
def test_mistakes_are_named(table, rows, options, words):
    assert words in refusal("forecast", table(*rows), *options)


def test_life_takes_its_tables_either_way_round(table):
    factors = [["factor", *UNITS], *([f"f{at}", *row] for at, row in enumerate(FACTORS))]
    rates = [["age", *UNITS[:8]], *([age, *row] for age, row in zip(AGES, RATES, strict=True))]
    long = [(u, row[0], r) for row in rates[1:] for u, r in zip(UNITS, row[1:], strict=False)]
    by_column = table(*factors, name="factors")
    found = as_json("life", by_column, table(*rates))
    turned = table(*zip(*factors, strict=True), name="turned")
    assert as_json("life", "--factors", turned, "--rates", table("unit,age,rate", *long)) == found
    assert (found["unit"], found["ages"], round(found["mean_error"])) == ("I", AGES, 172)
    assert found["error"] < 120
    assert all(500 < one["mtbf"] < 3000 and 0 < one["extrapolated"] < 1 for one in found["hazards"])
    assert "MTBF" in succeeds("life", by_column, table(*zip(*rates, strict=True))).out
    assert "no unit Z" in refusal("life", by_column, table(*rates), "--unit", "Z")
