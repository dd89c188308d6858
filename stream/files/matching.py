"""Decides which of a file's columns stands for each of our fields."""

from collections.abc import Sequence

from qarwatch.schemas.frames import FLAPS
from qarwatch.stream.files.names import ONE_FLAP, Kind, fields_of, meanings, squashed
from qarwatch.stream.files.source import Source
from qarwatch.stream.files.tables.table import Column, Known
from qarwatch.stream.settings.keys import suggestion

# Several columns for a field are the samples within one row, in order.
Matches = dict[str, list[Column]]


def known_names(source: Source, *kinds: Kind) -> Known:
    named = {squashed(name) for name in source.profile.named_columns.values()}
    return lambda name: squashed(name) in named or any(meanings(kind, name) for kind in kinds)


def match_columns(
    source: Source, kind: Kind, columns: Sequence[Column], *, named_may_lack: bool = False
) -> Matches:
    named = {f: n for f, n in source.profile.named_columns.items() if f in fields_of(kind)}
    matches: Matches = {}
    for field, name in named.items():
        if found := name and _called(name, columns):
            matches[field] = found
        elif name and not named_may_lack:
            _report_lacking(source, field, name, columns)
    taken = {column for found in matches.values() for column in found}
    candidates: dict[str, list[tuple[tuple[int, int, int], Column]]] = {}
    for column in columns:
        # Another header row may give a lone flap its side, but cannot overrule a clear name.
        clear = meanings(kind, column.name).keys() - {ONE_FLAP}
        names = (column.name,) if clear else (column.name, *column.aliases)
        for place, name in enumerate(() if column in taken else names):
            for field, rank in meanings(kind, name).items():
                order = (place > 1, rank, len(squashed(name)))
                candidates.setdefault(field, []).append((order, column))
    for field, ranked in candidates.items():
        if field not in matches and named.get(field) != "":
            matches[field] = _best(source, field, ranked)
    one_flap = matches.pop(ONE_FLAP, None)
    if one_flap and not matches.keys() & {"flap_left", "flap_right"} and "flap_left" not in named:
        matches["flap_left"] = one_flap
    return matches


def _called(name: str, columns: Sequence[Column]) -> list[Column]:
    exact = [column for column in columns if column.name == name.strip()]
    text = squashed(name)
    return exact or [c for c in columns if text and text in map(squashed, (c.name, *c.aliases))]


def _report_lacking(source: Source, field: str, name: str, columns: Sequence[Column]) -> None:
    """One profile serves files of several kinds, so only the flaps must be where it says."""
    problem = f"the profile's column {name!r} for {field} is not in the file"
    problem += suggestion(name, [column.name for column in columns])
    if field in FLAPS:
        raise source.error(problem)
    source.note(problem)


def _best(
    source: Source, field: str, ranked: list[tuple[tuple[int, int, int], Column]]
) -> list[Column]:
    best_order, best = min(ranked, key=lambda item: item[0])
    equals = dict.fromkeys(column for order, column in ranked if order[:2] == best_order[:2])
    rivals = [column.name for column in equals if column.name != best.name]
    if rivals and field in ("flap_left", "flap_right", "time", "date", "hours"):
        source.note(f"{field} is read from {best.name}, not {rivals[0]}; a profile can change that")
    return [column for column in equals if column.name == best.name]
