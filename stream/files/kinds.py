"""Tells from a file's columns what it holds."""

from dataclasses import replace
from typing import Literal

from qarwatch.stream.files.labels import as_text
from qarwatch.stream.files.matching import known_names, match_columns
from qarwatch.stream.files.names import KINDS, ONE_FLAP, Kind, meanings, squashed
from qarwatch.stream.files.series import VALUE_NAMES
from qarwatch.stream.files.source import Source
from qarwatch.stream.files.tables.opening import open_table
from qarwatch.stream.files.tables.table import Column, Table

_OF_FLIGHTS = {"flap_left", "flap_right", ONE_FLAP, "airborne"}


def detect_kind(source: Source) -> Kind | Literal["series"]:
    """Frames, if nothing else fits: their names are the likeliest to need a profile."""
    if source.format in ("hdf5", "mat"):
        return "frames"
    table = open_table(source, known_names(source, *KINDS))
    quiet = replace(source, notes={})
    found = {kind: match_columns(quiet, kind, table.columns, named_may_lack=True) for kind in KINDS}
    if found["frames"].keys() & _OF_FLIGHTS:
        return "frames"
    if found["defects"].keys() & {"ata", "withdrawn"}:
        return "defects"
    if found["measurements"].keys() >= {"parameter", "value"}:
        flown = _names_a_flap(source, table, found["measurements"]["parameter"][0])
        return "frames" if flown else "measurements"
    if any(squashed(column.name) in VALUE_NAMES for column in table.columns):
        return "series"
    return "utilisation" if found["utilisation"].keys() >= {"month", "hours"} else "frames"


def _names_a_flap(source: Source, table: Table, parameter: Column) -> bool:
    mapped = {channel.column for channel in source.profile.channels.values()}
    return any(
        name in mapped or meanings("frames", name).keys() & _OF_FLIGHTS
        for chunk in table.chunks([parameter])
        for name in as_text(chunk.cells[parameter]).drop_nulls().unique()
    )
