"""Each flap alert with the traces behind it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from ...schemas.flap_windows import FlapWindow
from ...schemas.outputs import Alert
from .attention import Agenda
from .chart import Chart, Point, span
from .standing import Results

_FEWEST_OPEN, _MOST_OPEN, _DRAWN = 6, 24, 400
_MEASURES = {"lag": "Lag", "travel_time": "Travel time", "rest_split": "Split at rest"}


class Card(NamedTuple):
    alert: Alert
    charts: list[Chart]


class _Split(msgspec.Struct):
    left: list[tuple[float, float]]
    right: list[tuple[float, float]]


class _Trend(msgspec.Struct):
    measure: str
    unit: str
    baseline: float
    values: list[float]


class _Residuals(msgspec.Struct):
    recent_residuals: list[float]
    limit: float


class _Reliabilities(msgspec.Struct):
    recent_reliabilities: list[float]
    min_reliability: float


def view(results: Results, agenda: Agenda) -> dict[str, Any]:
    current = _in_turns([alert for alert in agenda.current if alert.kind.startswith("flap_")])
    past = [alert for alert in agenda.earlier + agenda.resolved if alert.kind.startswith("flap_")]
    alerts = current + _in_turns(past)
    cards = [Card(alert, list(_charts(alert, results))) for alert in alerts[:_DRAWN]]
    shown = min(_MOST_OPEN, max(len(current), _FEWEST_OPEN))
    return {
        "cards": _by_aircraft(cards[:shown]),
        "folded": _by_aircraft(cards[shown:]),
        "left_out": len(alerts) - len(cards),
    }


def _in_turns(alerts: list[Alert]) -> list[Alert]:
    """Each aircraft's first of a kind, then its second, so that one cannot crowd out the rest."""
    seen: Counter[tuple[str | None, str]] = Counter()
    turns = {}
    for alert in alerts:
        turns[alert.id] = seen[alert.tail, alert.kind]
        seen[alert.tail, alert.kind] += 1
    return sorted(alerts, key=lambda alert: turns[alert.id])


def _by_aircraft(cards: list[Card]) -> list[Card]:
    tails = list(dict.fromkeys(card.alert.tail for card in cards))
    return sorted(cards, key=lambda card: tails.index(card.alert.tail))


def _charts(alert: Alert, results: Results) -> Iterator[Chart]:
    if window := results.flights.retraction_before(alert):
        yield from _retraction(window)
    # Evidence is free-form. Without the expected fields, the alert stands by its summary.
    with suppress(msgspec.ValidationError):
        yield _evidence(alert)


def _evidence(alert: Alert) -> Chart:
    if alert.kind == "flap_asymmetry":
        split = msgspec.convert(alert.evidence, _Split)
        chart = _traces(split.left, split.right, "seconds since the limit was passed")
        chart.instant("moment", 0)
        return chart
    if alert.kind == "flap_trend":
        trend = msgspec.convert(alert.evidence, _Trend)
        title = f"{_MEASURES.get(trend.measure, trend.measure)}, {trend.unit.replace('deg', '°')}"
        return _history(f"{title} (dashed: usual)", trend.values, "usual", [trend.baseline])
    if alert.kind == "flap_model_deviation":
        found = msgspec.convert(alert.evidence, _Residuals)
        title = "Observed minus predicted split, ° (dashed: limit)"
        return _history(title, found.recent_residuals, "limit", [-found.limit, found.limit])
    chances = msgspec.convert(alert.evidence, _Reliabilities)
    percent = [100 * value for value in chances.recent_reliabilities]
    title = "Reliability, % (dashed: least allowed)"
    return _history(title, percent, "limit", [100 * chances.min_reliability])


def _retraction(window: FlapWindow) -> Iterator[Chart]:
    if samples := window.samples:
        left, right = (
            list(zip(samples.seconds, angles or (), strict=False))
            for angles in (samples.flap_left, samples.flap_right)
        )
        yield _traces(left, right, f"seconds into the take-off retraction of {window.start[:10]}")


def _traces(left: Sequence[Point], right: Sequence[Point], x_title: str) -> Chart:
    both = [*left, *right]
    chart = Chart(
        "Left and right flap angles",
        span(x for x, _ in both),
        span(y for _, y in both),
        titles=(x_title, "Flap angle, °"),
    )
    for side, points in (("left", left), ("right", right)):
        chart.line(side, points)
        if len(points) <= 40:
            chart.dots(side, points)
    return chart


def _history(title: str, values: list[float], style: str, levels: list[float]) -> Chart:
    points = list(enumerate(values, start=1))
    titles = ("readings up to the alert, oldest first", title)
    chart = Chart(title, span([0, len(values)], 5), span(values + levels, 0.1), titles=titles)
    for level in levels:
        chart.level(style, level)
    chart.line("value", points)
    chart.dots("value", points)
    return chart
