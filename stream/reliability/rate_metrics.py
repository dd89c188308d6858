"""The metrics of a fleet and chapter. `period` is the open month or the last closed one."""

from collections.abc import Iterator

from ...models.series_checks import failure_rate
from ...schemas.failure_rates import ALL_CHAPTERS
from ...schemas.times import month_start
from ..core.metrics import Metric, Sample
from .defect_risks import RISK_DEFECTS
from .history import Month, Series
from .risk_assessment import LIGHTS

DEFECT_REPORTS = Metric(
    "qarwatch_defect_reports", "Defect reports that stand, in all months.", ("fleet", "ata")
)
OPEN_MONTH = Metric(
    "qarwatch_open_month_timestamp_seconds", "Start of the fleet's open month.", ("fleet",)
)
MONTH_DEFECTS = Metric(
    "qarwatch_month_defects", "Defects counted in the month.", ("fleet", "ata", "period")
)
MONTH_FLIGHT_TIME = Metric(
    "qarwatch_month_flight_seconds", "Flight time in the month.", ("fleet", "period")
)
RATE = Metric(
    "qarwatch_failure_rate",
    "Defects per 1,000 flight hours in the month. Absent without hours.",
    ("fleet", "ata", "period"),
)
LEVEL = Metric(
    "qarwatch_failure_rate_level",
    "The month's alert level: per 1,000 flight hours, or in defects if the basis is counts.",
    ("fleet", "ata", "period", "basis"),
)
ABOVE_LEVEL = Metric(
    "qarwatch_failure_rate_above_level",
    "1 if the month broke its level, alone or summed with those before it.",
    ("fleet", "ata", "period"),
)
FORECAST = Metric(
    "qarwatch_failure_rate_forecast",
    "Forecast and 80% interval for the open month, in the unit of its basis.",
    ("fleet", "ata", "basis", "bound"),
)
FORECAST_PROBABILITY = Metric(
    "qarwatch_failure_rate_forecast_probability",
    "Chance that the alert level is crossed within the horizon.",
    ("fleet", "ata"),
)


def rate_samples(series: Series) -> Iterator[Sample]:
    labels, current = (series.fleet, series.ata), series.coverage.current
    reports = sum(month.tally.reports for month in series.months.values())
    yield DEFECT_REPORTS.sample(reports, *labels)
    if series.ata != ALL_CHAPTERS:
        assessed = sum(month.tally.assessed for month in series.months.values())
        yield RISK_DEFECTS.sample(reports - assessed, *labels, "unassessed")
        # Zeros, so that a dashboard shows none rather than no data.
        yield from (RISK_DEFECTS.sample(0, *labels, light) for light in LIGHTS)
    elif current:
        yield OPEN_MONTH.sample(month_start(current), series.fleet)
    for period, number in (("open", current), ("closed", current - 1)):
        month = series.months.get(number)
        if month and (month.hours or month.judgement.in_record):
            yield from _month_samples(series, month, period)
    if outlook := series.outlook:
        for bound in ("point", "lower", "upper"):
            yield FORECAST.sample(getattr(outlook, bound), *labels, outlook.basis, bound)
        if outlook.probability is not None:
            yield FORECAST_PROBABILITY.sample(outlook.probability, *labels)


def _month_samples(series: Series, month: Month, period: str) -> Iterator[Sample]:
    labels = (series.fleet, series.ata, period)
    yield MONTH_DEFECTS.sample(month.tally.defects, *labels)
    if month.hours and month.hours.hours:
        yield RATE.sample(failure_rate(month.tally.defects, month.hours.hours), *labels)
        if series.ata == ALL_CHAPTERS:
            yield MONTH_FLIGHT_TIME.sample(month.hours.hours * 3600, series.fleet, period)
    if month.judgement.level is not None:
        yield LEVEL.sample(month.judgement.level, *labels, month.judgement.basis)
        yield ABOVE_LEVEL.sample(month.judgement.above_level, *labels)
