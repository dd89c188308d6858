"""Defects, utilisation and measurements, from a table to their wire form."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
import polars as pl

from ...schemas.errors import RecordError
from ...schemas.fields import check_size
from ...schemas.inputs import RECORD_TYPES, decode_record
from ...schemas.messages import Message, Topic
from ...schemas.times import EARLIEST, LATEST, iso
from . import sdr
from .cells import Numbers, Spellings, as_text, tidy
from .dates import Calendar
from .matching import known_names, match_columns
from .names import Kind
from .profile import DateOrder
from .source import BadRow, Source
from .tables.opening import open_table
from .tables.table import Chunk
from .time_cells import dates_in, read_moments

# The first is the message key.
REQUIRED: dict[Kind, tuple[str, ...]] = {
    "defects": ("id", "time", "ata"),
    "utilisation": ("month", "hours"),
    "measurements": ("asset", "parameter", "time", "value"),
}
_NUMBERS = ("hours", "value", "rate_low", "rate_high")


class RecordTable:
    def __init__(self, source: Source, kind: Kind) -> None:
        self._source, self._kind = source, kind
        self.table = open_table(source, known_names(source, kind))
        matches = match_columns(source, kind, self.table.columns)
        self.columns = {field: found[0] for field, found in matches.items()}
        for field, found in matches.items():
            if len(found) > 1:
                source.note(f"{len(found)} columns are named {found[0].name}; the first is {field}")
        if "date" in self.columns and "time" not in self.columns:
            self.columns["time"] = self.columns.pop("date")
        self._require_columns()
        self._sdr = kind == "defects" and sdr.is_sdr(self.table)
        self.format = (
            f"FAA Service Difficulty Reports, {self.table.format}"
            if self._sdr
            else self.table.format
        )
        dated = [
            self.columns[field] for field in ("time", "date", "month") if field in self.columns
        ]
        self._calendar = Calendar(
            source,
            lambda: dates_in(self.table, dated),
            DateOrder.MDY if self._sdr else None,
            monthly=kind == "utilisation",
        )
        self._numbers = Numbers(source, self.table.separator)
        self._spellings = {name: Spellings(source, name) for name in ("tail", "fleet", "asset")}
        self._day_of_month: dict[tuple[object, ...], str] = {}

    def messages(self) -> Iterator[Message | BadRow]:
        columns = self.columns | (sdr.extra_columns(self.table) if self._sdr else {})
        for chunk in self.table.chunks(list(dict.fromkeys(columns.values()))):
            yield from chunk.bad
            cells = {field: chunk.cells[column] for field, column in columns.items()}
            self._numbers.learn(cells[field] for field in _NUMBERS if field in cells)
            fields = [field for field in cells if field not in ("date", "year")]
            values = zip(*(self._values(field, cells) for field in fields), strict=True)
            for row, given in enumerate(values):
                record = {f: v for f, v in zip(fields, given, strict=True) if v is not None}
                yield self._message(chunk, row, record)
            self._source.progress(chunk.done)

    def _require_columns(self) -> None:
        given = {*self.columns, *(["asset"] if self._source.profile.tail else [])}
        # A list of withdrawals needs only ids.
        needed = ("id",) if "withdrawn" in given else REQUIRED[self._kind]
        if lacking := [field for field in needed if field not in given]:
            raise self._source.error(
                f"there is no column for {' or '.join(lacking)} among {self.table.listing()}; "
                "name it under [columns] in a profile"
            )

    def _message(self, chunk: Chunk, row: int, record: dict[str, Any]) -> Message | BadRow:
        profile = self._source.profile
        if self._sdr:
            record = sdr.completed(record, profile.fleet)
        if self._kind == "measurements":
            record = {"asset": profile.tail} | record
        elif profile.fleet:
            record = {"fleet": profile.fleet} | record
        if self._kind == "utilisation":
            self._to_month(record, chunk.lines[row])
        topic, value = Topic(self._kind), msgspec.json.encode(record)
        try:
            check_size(value)
            key = getattr(decode_record(value, RECORD_TYPES[topic]), REQUIRED[self._kind][0])
        except RecordError as error:
            return BadRow(int(chunk.lines[row]), value.decode(), str(error))
        return Message(topic, key, value, f"{self._source.name}:{chunk.lines[row]}")

    def _to_month(self, record: dict[str, Any], line: int) -> None:
        """Hours by day or by flight would replace each other, so they are refused."""
        day = str(record.get("month", ""))
        if re.fullmatch(r"\d{4}-\d\d-\d\dT.*", day):
            record["month"] = day[:7]
            whose = (day[:7], record.get("tail"), record.get("fleet"))
            if self._day_of_month.setdefault(whose, day) != day:
                raise self._source.error(
                    f"line {line}: {day[:7]} has hours for several days; add them up by month"
                )

    def _values(self, field: str, cells: dict[str, pl.Series]) -> list[Any]:
        """What cannot be read stays as text, so that the refusal can quote it."""
        if field in ("time", "month"):
            return self._times(field, cells)
        if field in self._spellings:
            return self._spellings[field].unify(cells[field]).to_list()
        texts = as_text(cells[field]).to_list()
        if field in _NUMBERS:
            clocked = _hours_and_minutes(texts) if field == "hours" else {}
            numbers, _ = self._numbers.read(cells[field], clocked, large=field == "hours")
            return [
                n if math.isfinite(n) else t for n, t in zip(numbers.tolist(), texts, strict=True)
            ]
        clean = {"description": _composed, "ata": _chapter}.get(field, tidy)
        return [text and clean(text) for text in texts]

    def _times(self, field: str, cells: dict[str, pl.Series]) -> list[Any]:
        given = cells[field]
        if "year" in cells:
            both = as_text(cells["year"]).str.strip_suffix(".0") + " " + as_text(given)
            given = both.zip_with(~as_text(given).str.contains(r"\d{4}"), as_text(given))
        moments = read_moments(given, self._calendar)
        if "date" in cells:
            days = read_moments(cells["date"], self._calendar).day
            usable = given.is_null().to_numpy() | ~np.isnan(moments.clock)
            undated = usable & ~(moments.day >= EARLIEST)
            moments = moments._replace(day=np.where(undated, days, moments.day))
        seconds = moments.epoch(None if field == "month" else self._source.profile.timezone)
        return [
            iso(moment) if EARLIEST <= moment < LATEST else text
            for moment, text in zip(seconds.tolist(), as_text(given), strict=True)
        ]


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _chapter(text: str) -> str:
    """A spreadsheet takes 3244 for a number, and may write 3,244 or 3.244E+03."""
    text = tidy(text)
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?\d", text):
        return f"{float(text):.10g}"
    return re.sub(r"^(\d)[., ](\d{3})(?:[.,]0+)?$", r"\1\2", text)


def _hours_and_minutes(texts: list[str | None]) -> dict[str, float]:
    matches = (re.fullmatch(r"(\d+):([0-5]\d)(?::[\d.]+)?", text or "") for text in texts)
    return {match[0]: int(match[1]) + int(match[2]) / 60 for match in matches if match}
