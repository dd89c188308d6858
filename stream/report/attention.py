"""Which alerts are for this meeting, and which are history. No clock is read."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from qarwatch.schemas.outputs import Alert
from qarwatch.schemas.times import month_name, month_number
from qarwatch.stream.report.reading import Results
from qarwatch.stream.report.wording import chapter

_RANKS = {"critical": 0, "warning": 1, "info": 2}
# These never resolve, so they leave the agenda with age. The other kinds hold until resolved.
_EVENTS = ("flap_asymmetry", "failure_rate", "repeat_defect", "risk_level", "data_quality")
_FROM_DEFECTS = ("failure_rate", "repeat_defect", "risk_level")


class Subject(NamedTuple):
    """An aircraft or a chapter, with its current alerts by kind, the gravest first."""

    name: str
    fleet: str | None
    kinds: list[list[Alert]]

    @property
    def severity(self) -> str:
        return self.kinds[0][0].severity


class Agenda:
    """`current` is in order of gravity, and `earlier` and `resolved` are newest first."""

    def __init__(self, results: Results) -> None:
        flown: dict[str | None, set[str]] = defaultdict(set)
        for aircraft in results.aircraft:
            flown[aircraft.fleet] |= aircraft.months
        self._flown = {fleet: _newest_flown(months) for fleet, months in flown.items()}
        # Rates are in month order, so each fleet's last one stays.
        self._reported = {r.fleet: r.month for r in results.rates if r.in_record}

        firing = [alert for alert in results.alerts if alert.status == "firing"]
        self.current = by_gravity(filter(self.is_current, firing))
        self.earlier = [alert for alert in firing if not self.is_current(alert)]
        self.resolved = [alert for alert in results.alerts if alert.status == "resolved"]

    def is_current(self, alert: Alert) -> bool:
        if alert.status == "resolved":
            return False
        months = self._reported if alert.kind in _FROM_DEFECTS else self._flown
        newest = months.get(alert.fleet or "")
        if alert.kind not in _EVENTS or newest is None:
            return True
        return alert.time >= month_name(month_number(newest) - 1)

    def subjects(self) -> list[Subject]:
        """A recorder's habits are left to the section on data quality."""
        grouped: dict[tuple[str, str | None], dict[str, list[Alert]]] = defaultdict(dict)
        for alert in self.current:
            if (alert.kind, alert.severity) != ("data_quality", "info"):
                grouped[subject_of(alert), alert.fleet].setdefault(alert.kind, []).append(alert)
        return [Subject(*key, list(kinds.values())) for key, kinds in grouped.items()]


def by_gravity(alerts: Iterable[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda alert: _RANKS[alert.severity])


def subject_of(alert: Alert) -> str:
    if name := alert.tail or alert.evidence.get("asset"):
        return str(name)
    return chapter(alert.ata) if alert.ata else "Whole fleet"


def _newest_flown(months: set[str]) -> str:
    """A lone month far beyond the rest may be a wrong date, and must not age every alert."""
    numbers = {month_number(m) for m in months}
    following = [number for number in numbers if numbers & {number - 1, number - 2}]
    return month_name(max(following, default=min(numbers)))
