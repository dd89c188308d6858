"""The risk matrix, the worst defects and the warning-index curves."""

from collections import Counter
from typing import Any, NamedTuple

from ...models.risk import light, risk_index, warning_index
from ...models.risk.consequence import GRADES
from ...models.risk.likelihood import LEVELS
from ...schemas.forecasts import RiskForecast
from ...schemas.risks import Risk
from .attention import Agenda
from .chart import Chart, span
from .standing import Results
from .wording import chapter

_FEWEST_LISTED, _USUALLY_LISTED, _MOST_LISTED = 3, 8, 40
_CURVES = 48


class Cell(NamedTuple):
    risk_index: int
    light: str
    defects: int


class Curve(NamedTuple):
    title: str
    alerted: bool
    forecast: RiskForecast
    chart: Chart


class FleetRisk(NamedTuple):
    fleet: str
    risks: list[Risk]
    matrix: dict[str, list[Cell]]
    worst: list[Risk]
    curves: list[Curve]
    folded: list[Curve]
    left_out: int


def view(results: Results, agenda: Agenda) -> dict[str, Any]:
    assessed = [risk for risk in results.risks if risk.status == "assessed"]
    assessed.sort(key=lambda risk: risk.time, reverse=True)
    return {
        "fleets": [
            _fleet(name, [risk for risk in assessed if risk.fleet == name], results, agenda)
            for name in sorted({risk.fleet for risk in assessed})
        ]
    }


def _fleet(name: str, risks: list[Risk], results: Results, agenda: Agenda) -> FleetRisk:
    alerts = [alert for alert in agenda.current if alert.fleet == name]
    alerted = {(alert.ata, alert.tail) for alert in alerts if alert.kind == "risk_forecast"}
    current = {str(alert.evidence.get("defect")) for alert in alerts if alert.kind == "risk_level"}
    worst = sorted(risks, key=lambda risk: (risk.defect not in current, risk.risk_index or 25))
    grave = sum(risk.light in ("red", "yellow") for risk in risks)

    forecasts = [f for f in results.risk_curves if f.fleet == name and f.curve]
    forecasts.sort(
        key=lambda f: (f.scope != "fleet", (f.ata, f.tail) not in alerted, -max(f.curve[-5:]))
    )
    curves = [_curve(f, (f.ata, f.tail) in alerted) for f in forecasts[:_CURVES]]
    shown = max(2, 1 + len(alerted))
    return FleetRisk(
        name,
        risks,
        _matrix(risks),
        worst[: max(_FEWEST_LISTED, min(grave, _USUALLY_LISTED), min(len(current), _MOST_LISTED))],
        curves[:shown],
        curves[shown:],
        len(forecasts) - len(curves),
    )


def _matrix(risks: list[Risk]) -> dict[str, list[Cell]]:
    counts = Counter((risk.likelihood, risk.consequence) for risk in risks)

    def cell(level: str, grade: int) -> Cell:
        index = risk_index(level, grade)
        return Cell(index, light(warning_index(index)), counts[level, grade])

    return {level: [cell(level, grade) for grade in GRADES] for level in reversed(LEVELS)}


def _curve(forecast: RiskForecast, alerted: bool) -> Curve:
    title = forecast.tail or (chapter(forecast.ata) if forecast.ata else "Whole fleet")
    past = list(enumerate(forecast.curve, start=1))
    ahead = list(enumerate(forecast.point, start=len(past) + 1))
    period = " to ".join(time[:10] for time in forecast.times[:1] + forecast.times[-1:])
    chart = Chart(
        f"Warning index of {title}",
        span([0, len(past) + len(ahead)], 5),
        (1, 5),
        titles=(f"faults in order, {period}", "Warning index"),
    )
    for top in range(2, 6):
        chart.stripe(light(top), top - 1, top)
    chart.line("value", past)
    chart.dots("value", past)
    if ahead:
        chart.line("forecast", past[-1:] + ahead)
        chart.rings("forecast", ahead)
    return Curve(title, alerted, forecast, chart)
