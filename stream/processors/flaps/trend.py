"""Trends an aircraft's lag, travel time and split at rest against its own past."""

from bisect import bisect_right
from statistics import median
from typing import Literal

import msgspec

from qarwatch.models.drift import BASELINE, RECENT, Drift, own_drift
from qarwatch.schemas.flap_windows import FlapWindow, Phase
from qarwatch.schemas.outputs import Alert, stable_id
from qarwatch.schemas.times import parse_time
from qarwatch.stream.processors.alerts import AlertBook
from qarwatch.stream.settings.flaps import FlapSettings

Measure = Literal["lag", "travel_time", "rest_split"]

SAME_DETENT_DEG = 1.5
_SHORTEST_TRAVEL_DEG = 2.0
_SERIES_KEPT = 21
_VALUES_KEPT = BASELINE + 20
_SMALLEST_LAG_S = 0.15
_SMALLEST_SLOWDOWN_S = 1.0
# A finding stops counting when its movement has not been flown for this long.
_STALE_S = 30 * 86_400


class Series(msgspec.Struct, array_like=True):
    """One measure of one kind of movement, in time order and in thousandths of its unit."""

    measure: Measure
    phase: Phase
    start_angle: float
    end_angle: float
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


class Trends(msgspec.Struct):
    series: list[Series] = []

    def observe(self, window: FlapWindow, book: AlertBook, settings: FlapSettings) -> list[Alert]:
        moved = [side for side in (window.left, window.right) if side and side.travel_time]
        if not (window.complete and moved and window.phase in ("takeoff_retraction", "extension")):
            return []
        # The faster side, so that one slow side shows as a lag and not as a second finding.
        fastest = max(moved, key=lambda side: side.rate or 0.0)
        journey = (fastest.start_angle, fastest.end_angle)
        if abs(journey[1] - journey[0]) < _SHORTEST_TRAVEL_DEG:
            return []
        readings: list[tuple[Measure, tuple[float, float], float | None]] = [
            ("lag", journey, window.lag),
            ("travel_time", journey, fastest.travel_time),
        ]
        if window.phase == "takeoff_retraction" and window.lag is not None:
            # One series for all detents: an offset would otherwise pass for a new detent.
            readings.append(("rest_split", (0.0, 0.0), window.rest_split))

        time, alerts = int(parse_time(window.start)), []
        for measure, angles, value in readings:
            if value is None:
                continue
            series = self._series(measure, window.phase, *angles)
            series.add(time, value)
            drift = own_drift(series.values)
            if drift is None:
                continue
            drift = Drift(*(figure / 1000 for figure in drift))
            smallest = smallest_change(measure, drift.baseline, fastest.rate or 0.0, settings)
            # Half the threshold clears it, so that a value near the threshold does not flutter.
            ease = 0.5 if series.drifted else 1.0
            series.drifted = drift.exceeds(ease * settings.trend_sigmas, ease * smallest)
            if not self._drifting(measure, max(time, series.times[-1])):
                alerts += book.reconcile([], scope=measure) if book.entries else []
            elif series.drifted and not book.firing(measure):
                alert = trend_alert(
                    window.tail, window.fleet, window.start, "own_past", series, drift
                )
                alerts += book.reconcile([alert], scope=measure)
        return alerts

    def usual_retraction(self, measure: Measure) -> Series | None:
        """The series of the take-off retraction that this aircraft flies most."""
        return max(
            (s for s in self.series if s.measure == measure and s.phase == "takeoff_retraction"),
            key=lambda series: series.count,
            default=None,
        )

    def _drifting(self, measure: Measure, now: int) -> bool:
        return any(
            series.drifted and series.measure == measure and now - series.times[-1] < _STALE_S
            for series in self.series
        )

    def _series(self, measure: Measure, phase: Phase, start: float, end: float) -> Series:
        for series in self.series:
            if (
                series.measure == measure
                and series.phase == phase
                and abs(series.start_angle - start) <= SAME_DETENT_DEG
                and abs(series.end_angle - end) <= SAME_DETENT_DEG
            ):
                return series
        if len(self.series) >= _SERIES_KEPT:
            self.series.remove(min(self.series, key=lambda series: series.times[-1]))
        self.series.append(Series(measure, phase, start, end))
        return self.series[-1]


def smallest_change(
    measure: Measure, baseline: float, rate: float, settings: FlapSettings
) -> float:
    """The least change in a measure that is worth an engineer's time."""
    if measure == "lag":
        return max(settings.trend_lag_deg / max(rate, 0.01), _SMALLEST_LAG_S)
    if measure == "travel_time":
        return max(settings.trend_slowdown * baseline, _SMALLEST_SLOWDOWN_S)
    return settings.warning_deg / 3


def trend_alert(
    tail: str,
    fleet: str,
    time: str,
    basis: Literal["own_past", "fleet"],
    series: Series,
    drift: Drift,
) -> Alert:
    recent, baseline = round(drift.recent, 1) + 0.0, round(drift.baseline, 1) + 0.0
    movement = "on take-off retraction" if series.phase == "takeoff_retraction" else "on extension"
    reference = "in its own past" if basis == "own_past" else "across its fleet"
    # Worded from the side that is now behind, or further out.
    usual = baseline if drift.recent > 0 else -baseline + 0.0
    one, other = ("right", "left") if drift.recent > 0 else ("left", "right")
    summary = {
        "lag": f"{one} flap trails the {other} by {abs(recent)} s {movement}, against {usual} s",
        "travel_time": f"flaps take {recent} s {movement}, against {baseline} s",
        "rest_split": f"{other} flap rests {abs(recent)}° beyond the {one}, against {usual}°",
    }[series.measure]
    return Alert(
        id=stable_id(
            "flap_trend", tail, series.measure, basis, time if basis == "own_past" else fleet
        ),
        kind="flap_trend",
        severity="warning",
        time=time,
        tail=tail,
        fleet=fleet,
        ata="27",
        summary=f"{tail}: the {summary} {reference}.",
        evidence={
            "measure": series.measure,
            "basis": basis,
            "phase": series.phase,
            "baseline": baseline if basis == "fleet" else round(drift.baseline, 3),
            "recent": round(drift.recent, 3),
            "unit": "deg" if series.measure == "rest_split" else "s",
            "values": [value / 1000 for value in series.values],
        },
    )
