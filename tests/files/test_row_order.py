"""Rows in recorded order stay so, whatever the clock did. Unordered rows are sorted."""

import random
from datetime import UTC, datetime

import numpy as np
import pytest

from qarwatch.stream.files.tables import delimited
from tests.files.reading import read
from tests.files.test_frames import GIVEN, table

# Five minutes before a full hour.
START = 1_769_849_700
ROWS = list(range(600))


def stepped(*steps):
    """Each step is a row and the seconds that the clock gains there."""
    return [n + sum(size for row, size in steps if n >= row) for n in ROWS]


def swapped(rows, places):
    rows = list(rows)
    for at in places:
        rows[at : at + 2] = rows[at + 1], rows[at]
    return rows


RECORDED = {
    **{f"back {s} s": stepped((400, -s)) for s in (1, 2, 3, 3.5, 200, 200.25, 450, 7200, 86_400)},
    "forward then back": stepped((200, 1200), (400, -1200)),
    "back then forward": stepped((200, -9000), (400, 9000)),
    "stray ahead": stepped((200, 5000), (201, -5000)),
    "stray within": stepped((200, 100), (201, -100)),
    "two strays behind": stepped((400, -300), (402, 300)),
    "stray first": stepped((0, 5000), (1, -5000)),
    "stray last": stepped((599, -5000)),
    "twice": ROWS[:300] * 2,
}
UNORDERED = {
    "descending": ROWS[::-1],
    "shuffled": random.Random(0).sample(ROWS, len(ROWS)),
    "halves swapped": ROWS[250:] + ROWS[:250],
    "halves swapped at the hour": ROWS[300:] + ROWS[:300],
    "pages shuffled": [
        30 * p + n for p in random.Random(0).sample(range(20), 20) for n in range(30)
    ],
    "a row misplaced": ROWS[:50] + ROWS[51:400] + [50] + ROWS[400:],
    "some neighbours swapped": swapped(ROWS, (0, 77, 299, 598)),
    "all neighbours swapped": swapped(ROWS, range(0, 600, 2)),
}
SHAPES = {
    "wide": ("time,a,b", "{0},{1},{1}"),
    "sparse": ("time,a,b", "{0},{1},\n{2},,{1}"),
    "repeated name": ("time,a,b,b", "{0},{1},{1},"),
    "long": ("time,parameter,value", "{0},a,{1}\n{0},b,{1}"),
}


@pytest.fixture(params=[500, 1 << 21], ids=["small batches", "one batch"], autouse=True)
def batches(request, monkeypatch):
    monkeypatch.setattr(delimited, "_BATCH_LETTERS", request.param)


def delivered(file, times, shape="wide"):
    """The places in the file of the rows, as they are handed on."""
    names, row = SHAPES[shape]
    rows = (row.format(START + t, n, START + t + 0.125) for n, t in enumerate(times))
    found = read(file, table(names, *rows), tail="T")
    assert found.values("a") == found.values("b") or shape == "sparse"
    own = [t for b in found.items if "a" in b.channels for t in b.time[~np.isnan(b.column("a"))]]
    assert own == [START + times[int(n)] for n in found.values("a")]
    return found.values("a")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("case", RECORDED)
def test_a_clock_that_steps_leaves_the_rows_in_their_order(file, case, shape):
    assert delivered(file, RECORDED[case], shape) == ROWS


@pytest.mark.parametrize("shape", ["wide", "long"])
@pytest.mark.parametrize("case", UNORDERED)
def test_unordered_rows_are_sorted(file, case, shape):
    assert delivered(file, UNORDERED[case], shape) == np.argsort(UNORDERED[case]).tolist()


def test_uneven_rows_fit_together_at_their_widest_gap_too(file):
    times = [2 * (n // 20) + n % 20 / 16 for n in ROWS]
    assert delivered(file, times[200:] + times[:200]) == ROWS[400:] + ROWS[:400]


def test_swapped_neighbours_are_mended_on_either_side_of_a_step(file):
    places = [*range(5, 390, 3), *range(405, 595, 3)]
    assert delivered(file, swapped(stepped((400, -200)), places)) == swapped(ROWS, places)


@pytest.mark.parametrize("flights", [1, 2])
def test_one_channel_after_another_is_woven_into_frames(file, flights):
    starts = [START + 9000 * flight for flight in range(flights)]
    rows = [f"{s + n},{name},{n}" for s in starts for name in "ab" for n in ROWS]
    found = read(file, table("time,parameter,value", *rows), tail="T")
    assert [t for b in found.items for t in b.time] == [s + n for s in starts for n in ROWS]
    assert found.values("a") == found.values("b") == ROWS * flights


def test_each_aircraft_is_judged_alone(file):
    times = {"A": RECORDED["back 200 s"], "B": ROWS[::-1], "C": ROWS}
    rows = [f"{tail},{START + own[n]},{n}" for n in ROWS for tail, own in times.items()]
    found = read(file, table("tail,time,a", *rows))
    own = {t: [v for b in found.items if b.tail == t for v in b.column("a")] for t in times}
    assert own == {"A": ROWS, "B": ROWS[::-1], "C": ROWS}


@pytest.mark.parametrize("profile", [{}, {"a": {"rate_hz": 1}}, {"a": {"offset_s": 0.5}}])
def test_two_values_for_one_instant_both_arrive(file, profile):
    content = table("time,a,b", "0,1,0", "1,3,0", "1,2,0", "2,4,0")
    assert read(file, content, channels=profile, **GIVEN).values("a") == [1, 3, 2, 4]


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    ("hour", "steps"),
    [
        (20, [(300, -7200)]),
        (20, [(300, -72_300), (301, 72_300)]),
        (8, [(300, 54_000), (302, -54_000)]),
        (23.99, [(100, -400)]),
    ],
)
def test_a_step_back_is_not_midnight(file, hour, steps, dated):
    day = datetime(2026, 1, 31, tzinfo=UTC).timestamp()
    times = [day + round(3600 * hour) + t for t in stepped(*steps)]
    form = "%Y-%m-%d,%H:%M:%S" if dated else "%H:%M:%S"
    rows = [f"{datetime.fromtimestamp(t, UTC):{form}},1" for t in times]
    found = read(file, table("UTC Date,time,a" if dated else "time,a", *rows), **GIVEN)
    handed_on = [t for block in found.items for t in block.time]
    # Without dates, nothing tells the day of a stray row. It must not move the others.
    assert handed_on[:300] + handed_on[302:] == times[:300] + times[302:]


def test_a_long_fall_is_the_next_day_only_if_no_date_denies_it(file):
    found = read(file, table("time,a", "22:00:00,1", "06:00:00,2"), **GIVEN)
    assert found.samples("a")[1] == ("2026-02-01T06:00:00.000Z", 2) and "next day" in found.notes
    rows = ["2026-01-31,22:00:00,1", "2026-01-31,06:00:00,2"]
    found = read(file, table("UTC Date,time,a", *rows), tail="T")
    assert ("2026-01-31T06:00:00.000Z", 2) in found.samples("a")
