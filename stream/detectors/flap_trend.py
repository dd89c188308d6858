"""Lag, travel time or a split at rest that has moved away from the aircraft's own past."""

import math
from collections.abc import Iterator
from itertools import product
from statistics import median
from typing import Literal

import msgspec
import numpy as np
from msgspec import field

from ...models.drift import BASELINE, FEWEST_FLIGHTS, RECENT, Drift, Pooled, own_drifts
from ...schemas.alerts import Kind
from ...schemas.flap_windows import FlapWindow
from ...schemas.outputs import Alert, stable_id
from ..core.processor import Handoff
from ..flight.journeys import MEASURES, History, Journey, Measure
from ..flight.signals import FLAP, Signals
from ..settings.flaps import FlapSettings
from .detector import Cleared, Detector

Scope = Literal["flight", "takeoff_retraction"]

# The processor that compares an aircraft with its fleet.
PEERS = "flap_peers"
_UNITS: dict[Measure, str] = {"lag": "s", "travel_time": "%", "rest_split": "deg"}
_ANY_JOURNEY = Journey("unknown", 0.0, 0.0)
# Wear shows first under the air load of the take-off retraction, but all of a flight's
# movements together are several times as precise. The retraction alone has heavier tails, so it
# needs this much more evidence.
_SCOPES: dict[Scope, float] = {"flight": 1.0, "takeoff_retraction": 1.2}
_RESOLUTION: dict[Measure, float] = {"lag": 0.02, "travel_time": 0.005, "rest_split": 0.05}
# A crew's pause between two selections also adds time, but not on this many flights running.
UNPAUSED_WITHIN = 8


class Figure(msgspec.Struct, array_like=True):
    """`alerted` if there is already an alert against the aircraft's own past."""

    journey: Journey
    value: float
    alerted: bool


class Habit(msgspec.Struct, array_like=True):
    """How an aircraft's flaps have moved lately."""

    tail: str
    version: int
    time: int
    figures: dict[Measure, Figure]


class FlapTrend(Detector):
    """Once a flight, tests each measure of the movements for a ramp away from its baseline."""

    kind = Kind(
        "flap_trend",
        title="Flap trend",
        meaning="Lag, travel time or the split at rest has moved away from the aircraft's own "
        "past, or stands out from its fleet; `evidence.measure` and `evidence.basis` "
        "say which. It resolves when the measure returns.",
        advice="Check for recent flap work, a changed transmitter or a changed decoder layout."
        " Otherwise plan an inspection of the trailing side's drive, or of the common "
        "drive if both are slow.",
        ata="27",
    )
    needs = (FLAP,)
    per_aircraft = True

    class State(msgspec.Struct):
        """`firing` holds the alert id of each measure that has drifted."""

        history: History = field(default_factory=History)
        flights_judged: int = 0
        firing: dict[Measure, str] = {}
        movements: int = 0
        retractions: int = 0

    def step(self, state: State, flight: Signals) -> Iterator[Alert | Cleared | Handoff]:
        for window, *_ in flight.movements:
            retraction = window.phase == "takeoff_retraction"
            state.movements += 1
            state.retractions += retraction
            changes = list(self._observe(state, window))
            yield from changes
            due = changes or (retraction and window.complete and state.retractions % RECENT == 0)
            if due and (habit := _habit(window.tail, state.movements, state.history, state.firing)):
                yield Handoff(PEERS, window.fleet, habit)

    def forget(self, state: State, start: int, end: int) -> list[str]:
        state.history.forget(start // 1000, end // 1000)
        return []

    def _observe(self, state: State, window: FlapWindow) -> Iterator[Alert | Cleared]:
        """Judges once a flight: at its take-off retraction or, failing that, on the next."""
        history, settings = state.history, self.fleet.flaps
        if not history.add(window):
            return
        due = history.flights_seen - (window.phase != "takeoff_retraction")
        if due <= state.flights_judged or len(history.times) < FEWEST_FLIGHTS:
            return
        state.flights_judged = due
        pooled = _pooled(history)
        for measure in MEASURES:
            firing = measure in state.firing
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
                state.firing[measure] = alert.id
                yield alert
            elif firing and not found and any(pooled[measure, scope] for scope in _SCOPES):
                yield Cleared(state.firing.pop(measure))
                # The flights before a repair must not count towards the next alert.
                history.table[BASELINE:-RECENT, MEASURES.index(measure)] = np.nan


def _habit(tail: str, version: int, history: History, firing: dict[Measure, str]) -> Habit | None:
    table = history.table.astype(float)
    figures: dict[Measure, Figure] = {}
    lags = table[-2 * RECENT :, MEASURES.index("lag")]
    if (~np.isnan(lags)).any(axis=1).sum() >= RECENT:
        lag = median(lags[~np.isnan(lags)].tolist())
        figures["lag"] = Figure(_ANY_JOURNEY, lag, "lag" in firing)
    travels = table[:, MEASURES.index("travel_time")]
    counts = (~np.isnan(travels)).sum(axis=0).tolist()
    # The retraction after landing is one selection under no load, so it compares best.
    _, column, journey = max(
        (
            ((journey.phase == "ground", counts[column]), column, journey)
            for column, journey in enumerate(history.journeys)
            if journey.end < journey.start and counts[column] >= UNPAUSED_WITHIN
        ),
        default=(None, 0, None),
    )
    if journey:
        quickest = travels[~np.isnan(travels[:, column]), column][-UNPAUSED_WITHIN:].min()
        figures["travel_time"] = Figure(journey, float(quickest), "travel_time" in firing)
    return Habit(tail, version, history.times[-1], figures) if figures else None


def _pooled(history: History) -> dict[tuple[Measure, Scope], Pooled | None]:
    journeys = history.journeys
    table = history.table[:, :, : len(journeys)].astype(float)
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


def trend_alert(
    tail: str,
    fleet: str,
    time: str,
    measure: Measure,
    scope: Scope,
    drift: Drift,
    own_values: list[float] | None,
) -> Alert:
    """Against the aircraft's own past if that is given, and otherwise against its fleet."""
    own = own_values is not None
    basis, where = ("own_past", "in its own past") if own else ("fleet", "across its fleet")

    def shown(value: float) -> float:
        return 100 * math.exp(value - drift.baseline) if measure == "travel_time" else value

    # Worded from the side that is now behind, or further out.
    sign, one, other = (1, "right", "left") if drift.recent > 0 else (-1, "left", "right")
    now, usual = sign * shown(drift.recent), round(sign * drift.baseline, 1) + 0.0
    during = "on take-off retraction" if scope == "takeoff_retraction" else "over a flight"
    finding = {
        "lag": f"{one} flap trails the {other} by {now:.1f} s {during}, against {usual} s",
        "travel_time": f"flaps take {now - 100:.0f}% longer {during} than",
        "rest_split": f"{other} flap rests {now:.1f}° beyond the {one}, against {usual}°",
    }[measure]
    # The fleet's figure stirs with every flight, and each change is a new revision.
    digits = 3 if own else 0 if measure == "travel_time" else 1
    evidence = {
        "measure": measure,
        "basis": basis,
        "phase": scope,
        "baseline": round(shown(drift.baseline), digits) + 0.0,
        "recent": round(shown(drift.recent), digits) + 0.0,
        "unit": _UNITS[measure],
        **({"values": [round(shown(value), 3) for value in own_values]} if own_values else {}),
    }
    return Alert(
        id=stable_id("flap_trend", tail, measure, basis, time if own else fleet),
        kind="flap_trend",
        severity="warning",
        time=time,
        tail=tail,
        fleet=fleet,
        ata="27",
        summary=f"{tail}: the {finding} {where}.",
        evidence=evidence,
    )
