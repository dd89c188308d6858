"""Repeat defects, and when limits are next expected to break."""

from typing import Any, NamedTuple

import msgspec

from ...schemas.outputs import Alert
from .attention import Agenda
from .standing import Results


class Event(msgspec.Struct):
    time: str
    description: str = ""


class Repeat(NamedTuple):
    alert: Alert
    events: list[Event]


def view(results: Results, agenda: Agenda) -> dict[str, Any]:
    alerted = {
        (
            alert.fleet,
            alert.ata,
            str(alert.evidence.get("asset")),
            str(alert.evidence.get("parameter")),
        )
        for alert in agenda.current
        if alert.kind == "catastrophe_forecast"
    }
    breaches = [
        ((f.fleet, f.ata, str(f.asset), str(f.parameter)) in alerted, f)
        for f in results.breaches
        if f.dates
    ]
    return {
        "repeats": [_repeat(alert) for alert in agenda.current if alert.kind == "repeat_defect"],
        "breaches": sorted(breaches, key=lambda pair: (not pair[0], pair[1].dates[0])),
    }


def _repeat(alert: Alert) -> Repeat:
    try:
        return Repeat(alert, msgspec.convert(alert.evidence.get("events"), list[Event]))
    except msgspec.ValidationError:
        return Repeat(alert, [])
