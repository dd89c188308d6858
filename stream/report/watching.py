"""How well the flights were watched: each fleet's verdicts, and what was not judged and why."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from ...schemas.flights import Verdict
from ...schemas.times import iso
from ..store.verdicts import Tally, Unwatched, Verdicts
from .attention import Agenda
from .standing import Results

_OPEN, _LISTED = 8, 300


class Fleet(NamedTuple):
    name: str
    aircraft: int
    counts: Counter[Verdict]
    hours: float
    cycles: int


@dataclass
class Cause:
    """One reason in one fleet, with all that it kept from being judged."""

    fleet: str
    reason: str
    detectors: set[str] = field(default_factory=set)
    tails: Counter[str] = field(default_factory=Counter)
    latest: str = ""

    @property
    def flights(self) -> int:
        return self.tails.total()


class Gap(NamedTuple):
    """One reason on one flight. `seconds` is the longest that it lasted, or None for all of it."""

    reason: str
    detectors: list[str]
    seconds: float | None


class Row(NamedTuple):
    start: str
    flight: Unwatched
    gaps: list[Gap]


def view(results: Results, agenda: Agenda) -> dict[str, Any]:
    verdicts = results.verdicts
    by_fleet = groupby(verdicts.tallies, key=lambda tally: tally.outcome.fleet)
    unwatched = [tally for tally in verdicts.tallies if tally.outcome.verdict != "watched"]
    rows = [Row(iso(flight.start), flight, _gaps(flight)) for flight in _listed(verdicts)]
    return {
        "fleets": [_fleet(name, list(tallies)) for name, tallies in by_fleet],
        "without_verdict": results.without_verdict,
        "causes": sorted(_causes(unwatched, optional=False), key=lambda cause: -cause.flights),
        "not_set_up": _causes(verdicts.tallies, optional=True),
        "rows": rows[:_OPEN],
        "folded": rows[_OPEN:],
        "left_out": sum(tally.flights for tally in unwatched) - len(rows),
    }


def _fleet(name: str, tallies: list[Tally]) -> Fleet:
    counts: Counter[Verdict] = Counter()
    for tally in tallies:
        counts[tally.outcome.verdict] += tally.flights
    return Fleet(
        name,
        len({tally.outcome.tail for tally in tallies}),
        counts,
        sum(tally.airborne_s for tally in tallies) / 3600,
        sum(tally.cycles for tally in tallies),
    )


def _causes(tallies: Iterable[Tally], optional: bool) -> list[Cause]:
    causes: dict[tuple[str, str], Cause] = {}
    for tally in tallies:
        outcome = tally.outcome
        omissions = outcome.optional if optional else outcome.unjudged
        for reason in {omission.reason for omission in omissions}:
            cause = causes.setdefault((outcome.fleet, reason), Cause(outcome.fleet, reason))
            cause.detectors |= {o.detector for o in omissions if o.reason == reason}
            cause.tails[outcome.tail] += tally.flights
            cause.latest = max(cause.latest, iso(tally.last))
    return [causes[key] for key in sorted(causes)]


def _listed(verdicts: Verdicts) -> list[Unwatched]:
    """Each aircraft's newest of a verdict, then its next, so that one cannot crowd out the rest."""
    seen: Counter[tuple[str, Verdict]] = Counter()
    turns = []
    for flight in verdicts.unwatched():
        key = flight.outcome.tail, flight.outcome.verdict
        if seen[key] < _LISTED:
            rank = seen[key], flight.outcome.verdict != "not_watched", -flight.start, key
            turns.append((rank, flight))
        seen[key] += 1
    return [flight for _, flight in sorted(turns, key=lambda turn: turn[0])[:_LISTED]]


def _gaps(flight: Unwatched) -> list[Gap]:
    found: dict[tuple[str, bool], list[tuple[str, float]]] = defaultdict(list)
    for (detector, reason), seconds in zip(flight.outcome.unjudged, flight.seconds, strict=True):
        found[reason, seconds is None].append((detector, seconds or 0.0))
    return [
        Gap(reason, sorted({name for name, _ in own}), None if whole else max(s for _, s in own))
        for (reason, whole), own in found.items()
    ]
