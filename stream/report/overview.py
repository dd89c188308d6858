"""The head of the page: what the results cover, and what needs attention."""

from collections import Counter
from typing import Any

from qarwatch.schemas.failure_rates import ALL_CHAPTERS
from qarwatch.schemas.fields import is_simulated
from qarwatch.stream.report.attention import Agenda
from qarwatch.stream.report.reading import Results


def view(results: Results, agenda: Agenda) -> dict[str, Any]:
    aircraft = results.aircraft
    totals = [rate for rate in results.rates if rate.ata == ALL_CHAPTERS]
    names: set[tuple[str | None, str | None]] = {
        *((one.fleet, one.tail) for one in aircraft),
        *((alert.fleet, alert.tail) for alert in results.alerts),
        *((risk.fleet, risk.tail) for risk in results.risks),
        *((rate.fleet, None) for rate in results.rates),
        *((breach.fleet, breach.asset) for breach in results.breaches),
    }
    subjects = agenda.subjects()
    return {
        "fleets": sorted({fleet for fleet, _ in names if fleet}),
        "simulated": sorted({fleet or "" for fleet, tail in names if is_simulated(fleet, tail)}),
        "simulated_model": results.flights.simulated_model
        or any(alert.evidence.get("simulated_model") for alert in results.alerts),
        "aircraft": len({one.tail for one in aircraft}),
        "flights": sum(len(one.flights) for one in aircraft),
        "not_compared": sum(not len(one.lags) for one in aircraft),
        "flown": sorted({month for one in aircraft for month in one.months}),
        "defects": sum(rate.defects for rate in totals),
        "reported": sorted({rate.month for rate in totals if rate.in_record}),
        "subjects": subjects,
        "severities": Counter(subject.severity for subject in subjects),
    }
