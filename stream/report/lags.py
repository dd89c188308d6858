"""Each aircraft's lag over time, on one scale for its fleet."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ...schemas.times import iso
from .attention import Agenda
from .chart import SPARK, Chart, Point, Span, span
from .movements import Aircraft
from .standing import Results

_LATEST, _FIRST = 5, 10
_POINTS = 48
_OPEN = 24


class Tile(NamedTuple):
    """`lag` is the median of the latest flights, and `change` its rise since the first ones."""

    aircraft: Aircraft
    lag: float | None
    change: float | None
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
    fleets = groupby(results.aircraft, key=lambda aircraft: aircraft.fleet)
    return {
        "fleets": [_fleet(name, list(group), alerted) for name, group in fleets],
        "latest": _LATEST,
        "first": _FIRST,
    }


def _fleet(name: str, members: list[Aircraft], alerted: Mapping[str | None, str]) -> FleetLags:
    traces = [_thinned(aircraft) for aircraft in members]
    ends = [float(aircraft.flights[end, 0]) for aircraft in members for end in (0, -1)]
    # One jammed flap must not flatten every other aircraft's line.
    peaks = [max(abs(lag or 0.0) for _, lag in trace) for trace in traces if trace]
    reach = min(max([1.0, *peaks]), 3.0)
    tiles = [
        _tile(aircraft, _spark(trace, span(ends), reach), alerted.get(aircraft.tail))
        for aircraft, trace in zip(members, traces, strict=True)
    ]
    tiles.sort(key=lambda t: (t.severity != "critical", not t.severity, -abs(t.lag or 0.0)))
    shown = max(_OPEN, sum(tile.severity is not None for tile in tiles))
    first, last = iso(min(ends))[:10], iso(max(ends))[:10]
    return FleetLags(name, first, last, reach, tiles[:shown], tiles[shown:])


def _thinned(aircraft: Aircraft) -> list[Point]:
    """Medians of runs of flights. The latest stay single, so a new fault is not averaged away."""
    lags = aircraft.lags
    if len(lags) > _POINTS:
        runs = np.array_split(lags[:-_LATEST], _POINTS - _LATEST)
        lags = np.vstack([*(np.sort(run, axis=0)[len(run) // 2] for run in runs), lags[-_LATEST:]])
    return [(time, lag) for time, lag in lags.tolist()]


def _spark(trace: list[Point], period: Span, reach: float) -> Chart | None:
    if not trace:
        return None
    chart = Chart("Lag over time", period, (-reach, reach), size=SPARK)
    chart.level("zero", 0)
    chart.line("value", trace)
    chart.dots("value", trace[-1:])
    chart.dots("above", [(time, lag) for time, lag in trace if abs(lag or 0.0) > reach])
    return chart


def _tile(aircraft: Aircraft, chart: Chart | None, severity: str | None) -> Tile:
    lags = aircraft.lags[:, 1]
    if not len(lags):
        return Tile(aircraft, None, None, severity, chart)
    lag = float(np.median(lags[-_LATEST:]))
    change = lag - float(np.median(lags[:_FIRST])) if len(lags) >= _FIRST + _LATEST else None
    return Tile(aircraft, lag, change, severity, chart)
