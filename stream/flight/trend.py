"""Trends an aircraft's lag, travel time and split at rest against its own past."""

import math
from itertools import product

import msgspec
import numpy as np
from msgspec import field

from ...models.drift import BASELINE, FEWEST_FLIGHTS, RECENT, Pooled, own_drifts
from ...schemas.flap_windows import FlapWindow
from ...schemas.outputs import Alert
from ..core.alert_book import AlertBook
from ..settings.flaps import FlapSettings
from .journeys import MEASURES, History, Measure
from .notices import Scope, trend_alert

# Wear shows first under the air load of the take-off retraction, but all of a flight's
# movements together are several times as precise. The retraction alone has heavier tails, so it
# needs this much more evidence.
_SCOPES: dict[Scope, float] = {"flight": 1.0, "takeoff_retraction": 1.2}
_RESOLUTION: dict[Measure, float] = {"lag": 0.02, "travel_time": 0.005, "rest_split": 0.05}
# A crew's pause between two selections also adds time, but not on this many flights running.
UNPAUSED_WITHIN = 8


class Trends(msgspec.Struct):
    history: History = field(default_factory=History)
    flights_judged: int = 0

    def observe(self, window: FlapWindow, book: AlertBook, settings: FlapSettings) -> list[Alert]:
        """Judges once a flight: at its take-off retraction or, failing that, on the next."""
        history = self.history
        if not history.add(window):
            return []
        due = history.flights_seen - (window.phase != "takeoff_retraction")
        if due <= self.flights_judged or len(history.times) < FEWEST_FLIGHTS:
            return []
        self.flights_judged = due
        alerts = []
        pooled = self._pooled()
        for measure in MEASURES:
            firing = bool(book.firing(measure))
            found = [
                (scope, series)
                for scope in _SCOPES
                if (series := pooled[measure, scope])
                and _drifted(series, measure, scope, settings, firing)
            ]
            if found and not firing:
                scope, (values, drift) = found[0]
                tail, fleet, time = window.tail, window.fleet, window.start
                alert = trend_alert(tail, fleet, time, measure, scope, drift, values)
                alerts += book.reconcile([alert], scope=measure)
            elif firing and not found and any(pooled[measure, scope] for scope in _SCOPES):
                alerts += book.reconcile([], scope=measure)
                # The flights before a repair must not count towards the next alert.
                history.table[BASELINE:-RECENT, MEASURES.index(measure)] = np.nan
        return alerts

    def _pooled(self) -> dict[tuple[Measure, Scope], Pooled | None]:
        journeys = self.history.journeys
        table = self.history.table[:, :, : len(journeys)].astype(float)
        in_scope = [[scope in ("flight", j.phase) for scope in _SCOPES] for j in journeys]
        groups = np.eye(len(MEASURES), dtype=bool)[:, None, :, None] & np.array(in_scope)[:, None]
        drifts = own_drifts(
            table.reshape(len(table), -1),
            groups.reshape(len(MEASURES) * len(journeys), -1),
            np.repeat([_RESOLUTION[measure] for measure in MEASURES], len(journeys)),
        )
        return dict(zip(product(MEASURES, _SCOPES), drifts, strict=True))


def _drifted(
    series: Pooled, measure: Measure, scope: Scope, settings: FlapSettings, firing: bool
) -> bool:
    # Half the threshold clears it, so that a value near the threshold does not flutter.
    ease = 0.5 if firing else 1.0
    smallest = ease * smallest_change(measure, settings)
    quickest = min(series.values[-UNPAUSED_WITHIN:]) - series.drift.baseline
    if measure == "travel_time" and quickest < smallest / 2:
        return False
    return series.drift.exceeds(ease * _SCOPES[scope] * settings.trend_sigmas, smallest)


def smallest_change(measure: Measure, settings: FlapSettings) -> float:
    """The least change in a measure that is worth an engineer's time."""
    if measure == "lag":
        return settings.trend_lag_s
    if measure == "travel_time":
        return math.log1p(settings.trend_slowdown)
    return settings.warning_deg / 3
