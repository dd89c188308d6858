"""Trends an aircraft's lag, travel time and split at rest against its own past."""

from bisect import bisect_right
from collections.abc import Iterator
from statistics import median

import msgspec

from qarwatch.models.drift import BASELINE, RECENT, Drift, own_drifts
from qarwatch.schemas.flap_windows import FlapWindow, SideTravel
from qarwatch.schemas.outputs import Alert
from qarwatch.schemas.times import parse_time
from qarwatch.stream.processors.alerts import AlertBook
from qarwatch.stream.processors.flaps.notices import Measure, Scope, trend_alert
from qarwatch.stream.settings.flaps import FlapSettings

Journey = tuple[float, float]

_ANY_JOURNEY = (0.0, 0.0)
_SAME_DETENT_DEG = 1.5
_SHORTEST_TRAVEL_DEG = 2.0
_SERIES_KEPT = 12
_VALUES_KEPT = BASELINE + 30
_SMALLEST_SLOWDOWN_S = 1.0
# Flight numbers repeat from day to day.
_LONGEST_FLIGHT_S = 20 * 3600
# A finding stops counting when its movement has not been flown for this long.
_STALE_S = 30 * 86_400


class Series(msgspec.Struct, array_like=True):
    """One value a flight, in time order and in thousandths of its unit."""

    measure: Measure
    scope: Scope
    journey: Journey
    times: list[int] = []
    values: list[int] = []
    count: int = 0
    drifted: bool = False

    def add(self, time: int, value: float) -> None:
        position = bisect_right(self.times, time)
        self.times.insert(position, time)
        self.values.insert(position, round(value * 1000))
        self.count += 1
        if len(self.times) > _VALUES_KEPT:
            # The earliest stay, or the baseline would creep along with slow wear.
            del self.times[BASELINE], self.values[BASELINE]

    def typical(self) -> float:
        return median(self.values[-2 * RECENT :]) / 1000

    def drift(self, settings: FlapSettings) -> Drift | None:
        # Half the threshold clears it, so that a value near the threshold does not flutter.
        ease = 0.5 if self.drifted else 1.0
        for thousandths in own_drifts(self.values):
            drift = Drift(*(figure / 1000 for figure in thousandths))
            smallest = ease * smallest_change(self.measure, drift.baseline, settings)
            # A crew's pause between two selections also adds time, but not on every flight.
            quickest = min(self.values[-RECENT:]) / 1000
            if self.measure == "travel_time" and quickest - drift.baseline < smallest / 2:
                continue
            if drift.exceeds(ease * settings.trend_sigmas, smallest):
                return drift
        return None


class _FlightLag(msgspec.Struct, array_like=True):
    """The lags of a flight so far, weighted by how long each movement took."""

    flight: str
    latest: str
    seconds: float = 0.0
    weighted: float = 0.0


class Trends(msgspec.Struct):
    """Lag is followed twice: wear shows first under the air load of the take-off retraction,
    but the mean over all of a flight's movements is about three times as precise."""

    series: list[Series] = []
    flight_lag: _FlightLag | None = None

    def observe(self, window: FlapWindow, book: AlertBook, settings: FlapSettings) -> list[Alert]:
        alerts = []
        for series, when, value in self._readings(window):
            series.add(int(parse_time(when)), value)
            measure, drift = series.measure, series.drift(settings)
            series.drifted = drift is not None
            if not self._drifting(measure, series.times[-1]):
                alerts += book.reconcile([], scope=measure)
            elif drift and not book.firing(measure):
                alert = trend_alert(window.tail, window.fleet, when, measure, series.scope, drift)
                alert.evidence["values"] = [value / 1000 for value in series.values]
                alerts += book.reconcile([alert], scope=measure)
        return alerts

    def fullest(self, measure: Measure, scope: Scope) -> Series | None:
        """The series with the most flights in it, if it has enough to go by."""
        matching = [s for s in self.series if (s.measure, s.scope) == (measure, scope)]
        fullest = max(matching, key=lambda series: series.count, default=None)
        return fullest if fullest and fullest.count >= RECENT else None

    def _readings(self, window: FlapWindow) -> Iterator[tuple[Series, str, float]]:
        moved = [side for side in (window.left, window.right) if side and side.travel_time]
        if not (window.complete and moved):
            return
        # The faster side, so that one slow side shows as a lag and not as a second finding.
        side = max(moved, key=lambda side: side.rate or 0.0)
        if abs(side.end_angle - side.start_angle) < _SHORTEST_TRAVEL_DEG:
            return
        if window.phase == "takeoff_retraction" and side.travel_time:
            scope, when = window.phase, window.start
            journey = (side.start_angle, side.end_angle)
            yield self._series("travel_time", scope, journey), when, side.travel_time
            if window.lag is not None and window.rest_split is not None:
                yield self._series("lag", scope), when, window.lag
                yield self._series("rest_split", scope), when, window.rest_split
        for flown in self._finished_flights(window, side):
            yield self._series("lag", "flight"), flown.latest, flown.weighted / flown.seconds

    def _finished_flights(self, window: FlapWindow, side: SideTravel) -> Iterator[_FlightLag]:
        if window.lag is None or side.travel_time is None:
            return
        flown = self.flight_lag
        if flown and (
            flown.flight != window.flight
            or abs(parse_time(window.start) - parse_time(flown.latest)) > _LONGEST_FLIGHT_S
        ):
            yield flown
            flown = None
        flown = self.flight_lag = flown or _FlightLag(window.flight, window.start)
        flown.latest = window.start
        flown.seconds += side.travel_time
        flown.weighted += side.travel_time * window.lag
        if window.phase == "ground" and side.end_angle < side.start_angle:
            self.flight_lag = None
            yield flown

    def _drifting(self, measure: Measure, now: int) -> bool:
        return any(
            series.drifted and series.measure == measure and now - series.times[-1] < _STALE_S
            for series in self.series
        )

    def _series(self, measure: Measure, scope: Scope, journey: Journey = _ANY_JOURNEY) -> Series:
        for series in self.series:
            if (series.measure, series.scope) == (measure, scope) and same_journey(
                series.journey, journey
            ):
                return series
        if len(self.series) >= _SERIES_KEPT:
            self.series.remove(min(self.series, key=lambda series: series.times[-1]))
        self.series.append(Series(measure, scope, journey))
        return self.series[-1]


def same_journey(one: Journey, other: Journey) -> bool:
    return max(abs(one[0] - other[0]), abs(one[1] - other[1])) <= _SAME_DETENT_DEG


def smallest_change(measure: Measure, baseline: float, settings: FlapSettings) -> float:
    """The least change in a measure that is worth an engineer's time."""
    if measure == "lag":
        return settings.trend_lag_s
    if measure == "travel_time":
        return max(settings.trend_slowdown * baseline, _SMALLEST_SLOWDOWN_S)
    return settings.warning_deg / 3
