"""What a file holds, as `inspect` shows it, and a profile to start from."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Literal

import msgspec
import numpy as np

from ...schemas.errors import InputError
from ...schemas.times import EARLIEST, LATEST, iso
from ..detectors import CHANNELS
from .frames.blocks import open_recording, read_frames
from .matching import detect_kind, known_names, match_columns
from .names import Kind, fields_of
from .records import REQUIRED, RecordTable
from .series_table import read_series
from .source import BadRow, Lacking, Source
from .tables.opening import open_table

_STAND_IN_TAIL, _STAND_IN_DATE = "(none)", "2000-01-01"
_ROWS_SHOWN = 5


@dataclass
class Found:
    column: str
    unit: str = ""
    samples: int = 0
    rate_hz: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass
class Survey:
    """`problem` is why the file cannot be read as it is, if it cannot."""

    kind: Kind | Literal["series"]
    format: str = ""
    encoding: str | None = None
    rows: int = 0
    refused: int = 0
    tails: list[str] = field(default_factory=list)
    series: list[str] = field(default_factory=list)
    first: str | None = None
    last: str | None = None
    found: dict[str, Found] = field(default_factory=dict)
    # Those of `found` that are channels with no definition.
    kept: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problem: str | None = None


def survey(source: Source, kind: Kind | None = None) -> Survey:
    result = Survey(kind or detect_kind(source))
    if result.kind == "series":
        _survey_series(source, result)
        return result
    try:
        if result.kind == "frames":
            _survey_frames(source, result)
        else:
            _survey_records(source, result.kind, result)
    except InputError as error:
        result.problem = str(error).removeprefix(f"{source.name}: ")
        if not result.format:
            _survey_names(source, result.kind, result)
    wanted = CHANNELS if result.kind == "frames" else REQUIRED[result.kind]
    result.missing = [name for name in wanted if name not in result.found]
    result.encoding, result.notes = source.encoding, list(source.notes)
    return result


def _refused(source: Source, result: Survey, row: BadRow) -> None:
    result.refused += 1
    if result.refused <= _ROWS_SHOWN:
        source.note(f"line {row.line}: {row.reason}")


def _survey_names(source: Source, kind: Kind, result: Survey) -> None:
    if source.format in ("hdf5", "mat"):
        return
    table = open_table(source, known_names(source, kind))
    matches = match_columns(source, kind, table.columns, named_may_lack=True)
    result.format = table.format
    result.found = {name: Found(found[0].name, found[0].unit) for name, found in matches.items()}
    used = {found.column for found in result.found.values()}
    result.unused = [column.name for column in table.columns if column.name not in used]


def _survey_records(source: Source, kind: Kind, result: Survey) -> None:
    records = RecordTable(source, kind)
    result.format = records.format
    columns = records.columns
    result.found = {f: Found(columns[f].name) for f in fields_of(kind) if f in columns}
    result.unused = [c.name for c in records.table.columns if c not in columns.values()]
    tails = set()
    for item in records.messages():
        if isinstance(item, BadRow):
            _refused(source, result, item)
            continue
        record = msgspec.json.decode(item.value)
        result.rows += 1
        tails.add(record.get("tail") or record.get("asset"))
        if when := record.get("time") or record.get("month"):
            result.first = min(result.first or when, when)
            result.last = max(result.last or when, when)
    result.tails = sorted(filter(None, tails))


def _survey_series(source: Source, result: Survey) -> None:
    series = read_series(source.path, source.profile)
    result.format = "a table for `qarwatch forecast`"
    result.rows = sum(len(one.values) for one in series.values())
    result.series = [name for name in series if name]


def _survey_frames(source: Source, result: Survey) -> None:
    """Goes on without a tail or a date, since the rest is still worth knowing."""
    try:
        _measure(source, result)
    except Lacking as error:
        source.note(error.problem)
        stand_in = _STAND_IN_TAIL if error.flag == "tail" else _STAND_IN_DATE
        source.profile = msgspec.structs.replace(source.profile, **{error.flag: stand_in})
        _survey_frames(source, result)


def _measure(source: Source, result: Survey) -> None:
    recording = open_recording(source)
    result.format, result.unused, result.refused = recording.format, recording.unused, 0
    result.found = {name: Found(column) for name, column in recording.fields.items()}
    result.found |= {n: Found(c.column.name, c.column.unit) for n, c in recording.channels.items()}
    result.kept = [name for name in recording.channels if name not in CHANNELS]
    steps: dict[str, Counter[float]] = defaultdict(Counter)
    tails, first, last = set(), LATEST, EARLIEST
    for block in read_frames(source, recording):
        if isinstance(block, BadRow):
            _refused(source, result, block)
            continue
        result.rows += len(block)
        tails.add(block.tail)
        if block.time[0] >= EARLIEST and block.time[-1] < LATEST:
            first, last = min(first, block.time[0]), max(last, block.time[-1])
        else:
            source.note("some times lie outside 1980 to 2099; those frames will be refused")
        for name, column in zip(block.channels, block.values, strict=True):
            found, values = result.found[name], column[~np.isnan(column)]
            if len(values):
                low, high = float(values.min()), float(values.max())
                found.low = low if found.low is None else min(found.low, low)
                found.high = high if found.high is None else max(found.high, high)
                found.samples += len(values)
                gaps = np.diff(block.time[~np.isnan(column)]).round(3)
                steps[name].update(gaps[(gaps > 0) & (gaps < 100)].tolist())
    for name, counts in steps.items():
        if counts:
            usual = counts.most_common(1)[0][0]
            near = {gap: count for gap, count in counts.items() if abs(gap - usual) < 0.0015}
            rate = sum(near.values()) / sum(gap * count for gap, count in near.items())
            result.found[name].rate_hz = round(rate, 3)
    result.tails = sorted(tails - {_STAND_IN_TAIL})
    if first <= last and source.profile.date != _STAND_IN_DATE:
        result.first, result.last = iso(first), iso(last)


def starter_profile(result: Survey) -> str:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")

    lines = ["version = 1", '# tail = ""', '# date = "2026-01-31"', '# date_order = "dmy"']
    lines += ["", "[columns]"]
    fields = {n: f for n, f in result.found.items() if n not in CHANNELS and n not in result.kept}
    lines += [f"{name} = {quoted(found.column)}" for name, found in fields.items()]
    needed = ["time"] if result.kind == "frames" else result.missing
    lines += [f'# {name} = ""' for name in needed if name not in result.found]
    for name in CHANNELS if result.kind == "frames" else ():
        found = result.found.get(name)
        entry = [f"[channels.{name}]", f"column = {quoted(found.column if found else '')}"]
        lines += ["", *(line if found else f"# {line}" for line in entry)]
        if name == "flap_left":
            lines += ["# scale = 1.0", "# bias = 0.0", "# filler = [-999]"]
            lines += ["# If the decoder repeats each sample until the next:"]
            lines += ["# rate_hz = 0.5", "# offset_s = 0.0"]
    if result.kept:
        lines += ["", "# These are kept as they are. Take the marks off to rename or scale one."]
    for name in result.kept:
        key = name if name.isascii() and name.isidentifier() else quoted(name)
        lines += [f"# [channels.{key}]", f"# column = {quoted(result.found[name].column)}"]
    return "\n".join(lines) + "\n"
