"""Each aircraft's lag over time, on one scale for its fleet."""

from collections.abc import Iterable
from itertools import groupby
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from qarwatch.schemas.times import iso
from qarwatch.stream.report.attention import Agenda
from qarwatch.stream.report.chart import SPARK, Chart, Point, Span, drawable, span
from qarwatch.stream.report.flights import Aircraft, Movement
from qarwatch.stream.report.reading import Results

LATEST = 10
_POINTS = 48
_OPEN = 36


class Tile(NamedTuple):
    """Medians of the `LATEST` movements; `change` is from the median of the earliest."""

    aircraft: Aircraft
    movements: int
    lag: float | None
    change: float | None
    travel_time: float | None
    severity: str | None
    chart: Chart | None


class FleetLags(NamedTuple):
    fleet: str
    first: str
    last: str
    reach: float
    tiles: list[Tile]
    folded: list[Tile]


def view(results: Results, agenda: Agenda) -> dict[str, Any]:
    # The gravest alert comes last, and stays.
    alerted = {a.tail: a.severity for a in reversed(agenda.current) if a.kind.startswith("flap_")}
    everyone = [aircraft for _, aircraft in sorted(results.flights.aircraft.items())]
    fleets = groupby(everyone, key=lambda aircraft: aircraft.fleet)
    return {"fleets": [_fleet(name, list(group), alerted) for name, group in fleets], "n": LATEST}


def _fleet(name: str, members: list[Aircraft], alerted: dict[str | None, Any]) -> FleetLags:
    flown = [aircraft.movements() for aircraft in members]
    traces = [_thinned(movements) for movements in flown]
    first, last = span(movements[end].time for movements in flown for end in (0, -1))
    reach = max([1.0, *(abs(lag or 0.0) for trace in traces for _, lag in trace)])
    tiles = [
        _tile(aircraft, movements, _spark(trace, (first, last), reach), alerted.get(aircraft.tail))
        for aircraft, movements, trace in zip(members, flown, traces, strict=True)
    ]
    tiles.sort(key=lambda t: (t.severity != "critical", not t.severity, -abs(t.lag or 0.0)))
    shown = max(_OPEN, sum(tile.severity is not None for tile in tiles))
    return FleetLags(name, iso(first)[:10], iso(last)[:10], reach, tiles[:shown], tiles[shown:])


def _thinned(movements: list[Movement]) -> list[Point]:
    """Medians of runs of flights. The latest stay single, so a new fault is not averaged away."""
    points: list[Point] = [(m.time, m.lag) for m in movements if drawable(m.lag)]
    if len(points) <= _POINTS:
        return points
    runs = np.array_split(np.array(points[:-LATEST]), _POINTS - LATEST)
    medians = [(float(run[len(run) // 2, 0]), median(run[:, 1].tolist())) for run in runs]
    return [*medians, *points[-LATEST:]]


def _spark(trace: list[Point], period: Span, reach: float) -> Chart | None:
    if not trace:
        return None
    chart = Chart("Lag over time", period, (-reach, reach), size=SPARK)
    chart.level("zero", 0)
    chart.line("value", trace)
    chart.dots("value", trace[-1:])
    return chart


def _tile(
    aircraft: Aircraft, movements: list[Movement], chart: Chart | None, severity: str | None
) -> Tile:
    lags = [movement.lag for movement in movements if movement.lag is not None]
    enough = len(lags) >= 2 * LATEST
    return Tile(
        aircraft,
        len(movements),
        lag=_middle(lags[-LATEST:]),
        change=median(lags[-LATEST:]) - median(lags[:LATEST]) if enough else None,
        travel_time=_middle(movement.travel_time for movement in movements[-LATEST:]),
        severity=severity,
        chart=chart,
    )


def _middle(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None
