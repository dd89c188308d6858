"""One flight, saved in every way, reads the same."""

import gzip
import io
import json
import os
import random
import threading
from datetime import UTC, datetime

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qarwatch.schemas.errors import InputError
from qarwatch.stream.files.tables import delimited
from tests.files.reading import read

NAMES = ["tail", "time", "flap_left", "flap_right", "airborne"]
ROWS = [
    ["G-ABCD", f"2026-01-25T08:00:{second:02d}.250Z", left, right, second > 2]
    for second, (left, right) in enumerate([(5.25, None), (None, 5.5), (-0.5, None), (None, 4.0)])
]
LEFT = [("2026-01-25T08:00:00.250Z", 5.25), ("2026-01-25T08:00:02.250Z", -0.5)]


def text(separator=",", rows=ROWS, names=NAMES):
    cells = [["" if cell is None else str(cell) for cell in row] for row in (names, *rows)]
    return "".join(separator.join(row) + "\n" for row in cells)


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Cover sheet"])
    sheet = book.create_sheet("Data")
    for row in (["Flight data"], [], NAMES):
        sheet.append(row)
    for tail, time, *values in ROWS:
        sheet.append([tail, datetime.fromisoformat(time).replace(tzinfo=None), *values])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def parquet():
    table = pl.DataFrame(ROWS, NAMES, orient="row")
    table.with_columns(pl.col("time").str.to_datetime(time_zone="Asia/Tokyo")).write_parquet(
        saved := io.BytesIO()
    )
    return saved.getvalue()


OBJECTS = [{k: v for k, v in zip(NAMES, row, strict=True) if v is not None} for row in ROWS]
COLUMNS = dict(zip(NAMES, map(list, zip(*ROWS, strict=True)), strict=True)) | {"tail": "G-ABCD"}
LONG = [[*row[:2], name, row[at]] for at, name in enumerate(NAMES) if at > 1 for row in ROWS]
FORMS = {
    "csv": text(),
    "tabs": text("\t"),
    "padded": text("  |  "),
    "decimal commas": text(";").replace(".", ","),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 with no mark": text("\t").encode("utf-16-le"),
    "old mac": text().replace("\n", "\r"),
    "title and empty rows": "Flight, as exported\n\n" + text().replace("\n", "\n,,,,\n \n"),
    "names again": text(rows=[*ROWS[:2], NAMES, *ROWS[2:]]),
    "quoted": '"' + text('","').replace("\n", '"\n"')[:-1],
    "decoder's names": text(names=["A/C Reg", "UTC", "TE FLAP POSN LT", "Flap-R", "In Air"]),
    "newest first": text(rows=ROWS[::-1]),
    "one sample a row": text(rows=LONG, names=["tail", "time", "parameter", "value"]),
    "json lines": "\n".join(map(json.dumps, OBJECTS)),
    "json list": json.dumps(OBJECTS, indent=1),
    "json block": json.dumps(COLUMNS),
    "html": "<table><tr><td>" + text("<td>").replace("\n", "</tr><tr><td>") + "</table>",
    "workbook": workbook(),
    "parquet": parquet(),
}


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(file, form, pack):
    found = read(file, pack(as_bytes(FORMS[form])))
    assert (found.samples("flap_left"), found.bad) == (LEFT, [])
    assert (found.values("flap_right"), found.values("airborne")) == ([5.5, 4], [0, 0, 0, 1])
    assert {block.tail for block in found.items} == {"G-ABCD"}


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[text()], daemon=True).start()
    assert read(pipe).samples("flap_left") == LEFT


def test_batches_can_end_anywhere_and_rows_come_in_any_order(file, monkeypatch):
    start = datetime(2026, 1, 25, 7, 58, tzinfo=UTC).timestamp()
    rows = [[f"T{n % 2}", start + n, n, None, 1, '"two\nlines"'] for n in range(400)]
    random.Random(0).shuffle(rows)
    monkeypatch.setattr(delimited, "_BATCH_LETTERS", 1000)
    rows[300][1] = "soon"
    found = read(
        file, text(rows=rows, names=[*NAMES, "remark"]), channels={"flap_left": {"unit": "deg"}}
    )
    assert [row.line for row in found.bad] == [602]
    for tail in (0, 1):
        own = [v for b in found.items if b.tail == f"T{tail}" for v in b.column("flap_left")]
        assert own == [n for n in range(tail, 400, 2) if n != rows[300][2]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 9, "binary data"),
        (gzip.compress(text().encode())[:-12], "gzip file is damaged"),
        (parquet()[:-20], "Parquet file is damaged"),
        (workbook()[:900], "not a workbook"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5 file is damaged"),
        (b"MATLAB 5.0" + bytes(20), "MATLAB file is damaged"),
        (b"[{]", "JSON cannot be read"),
        (b"id,time,ata\n1,2026-01-01,32\n", "no flap angle"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(file, content, words):
    with pytest.raises(InputError, match=words):
        read(file, content)


@pytest.mark.parametrize("form", ["csv", "quoted", "json lines", "html", "one sample a row"])
@given(data=st.data())
def test_damage_is_read_or_refused_but_never_a_crash(tmp_path_factory, form, data):
    content = bytearray(as_bytes(FORMS[form]))
    for _ in range(data.draw(st.integers(1, 6))):
        at = data.draw(st.integers(0, len(content) - 1))
        junk = st.sampled_from([b"", b",", b'"', b"\n", b"\0", b"\xff", b"-", b"9e99", b":", b"{"])
        content[at : at + data.draw(st.integers(0, 3))] = data.draw(junk)
    try:
        found = read(tmp_path_factory.getbasetemp() / "damaged", bytes(content))
    except InputError:
        return
    assert found.items or found.notes
