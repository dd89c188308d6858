"""Keyed by aircraft, chapter or fleet: the warning-index curve and its waveform forecast."""

from collections.abc import Iterator
from statistics import fmean

import msgspec
from msgspec import field
from msgspec.structs import replace

from ...models.grey import forecast_waveform
from ...models.risk import warning_index
from ...schemas.forecasts import CurveScope, RiskForecast, TrackRecord
from ...schemas.outputs import Alert, stable_id
from ...schemas.times import iso
from ..core.alert_book import AlertBook
from ..core.metrics import Metric, Sample
from ..core.processor import Output, Processor, split_key
from ..settings.programme import RiskSettings
from .bookkeeping import Published
from .handoffs import CURVES, CurvePoint
from .risk_assessment import LIGHTS, alerting, light_of

CURVE_POINTS = 60
# More are kept than are drawn, so that older faults move up when newer ones are withdrawn.
_KEPT = 250
_FEWEST_TO_ALERT = 12
_TRACKED = 6

_LABELS = ("fleet", "scope", "tail", "ata")
WARNING_INDEX = Metric(
    "qarwatch_risk_warning_index", "Warning index of the latest fault, from 1 to 5.", _LABELS
)
WARNING_INDEX_FORECAST = Metric(
    "qarwatch_risk_warning_index_forecast", "Highest forecast for the next faults.", _LABELS
)


class Curve(msgspec.Struct):
    fleet: str
    ata: str | None
    tail: str | None
    points: dict[str, CurvePoint] = {}
    changed: bool = False
    latest: float | None = None
    peak: float | None = None
    published: Published = field(default_factory=Published)
    book: AlertBook = field(default_factory=AlertBook)

    @property
    def scope(self) -> CurveScope:
        return "aircraft" if self.tail else "chapter" if self.ata else "fleet"

    def in_order(self) -> list[CurvePoint]:
        return sorted(self.points.values(), key=lambda point: (point.time, point.fault))


class CurvesProcessor(Processor[Curve, CurvePoint]):
    name = CURVES
    state_type = Curve
    record_type = CurvePoint

    def initial(self, key: str) -> Curve:
        fleet, ata, tail = split_key(key)
        return Curve(fleet, ata or None, tail or None)

    def step(self, state: Curve, record: CurvePoint) -> list[Output]:
        known = state.points.get(record.fault)
        if known and record.version <= known.version:
            return []
        state.points[record.fault], state.changed = record, True
        if len(state.points) > 3 * _KEPT:
            points = state.in_order()
            drawn = [point for point in points if point.risk_index][-_KEPT:]
            removed = [point for point in points if not point.risk_index][-_KEPT:]
            state.points = {point.fault: point for point in drawn + removed}
        return []

    def unsettled(self, state: Curve) -> bool:
        return state.changed

    def settle(self, state: Curve) -> list[Output]:
        state.changed = False
        settings = self.settings.for_fleet(state.fleet).risk
        forecast = _forecast(state, settings)
        state.latest = forecast.curve[-1] if forecast.curve else None
        state.peak = max(forecast.point, default=None)
        alerts = state.book.reconcile(_alerts(forecast, settings))
        return [*state.published.revise(forecast), *alerts]

    def samples(self, state: Curve) -> Iterator[Sample]:
        labels = (state.fleet, state.scope, state.tail or "", state.ata or "")
        if state.latest:
            yield WARNING_INDEX.sample(state.latest, *labels)
        if state.peak:
            yield WARNING_INDEX_FORECAST.sample(state.peak, *labels)
        yield from state.book.samples(state.fleet)


def _forecast(state: Curve, settings: RiskSettings) -> RiskForecast:
    record = RiskForecast(
        id=stable_id("risk_curve", state.fleet, state.ata, state.tail),
        fleet=state.fleet,
        ata=state.ata,
        tail=state.tail,
        scope=state.scope,
        method="waveform",
    )
    faults = [(p.time, p.risk_index) for p in state.in_order() if p.risk_index][-CURVE_POINTS:]
    if not faults:
        return replace(record, status="withdrawn", reason="no assessed fault is left")
    curve = [warning_index(index) for _, index in faults]
    result = forecast_waveform(curve, settings.horizon)
    # Beyond its reach the method only holds its last value, which is no forecast.
    point = result.forecast[: result.reach].clip(1, 5).tolist()
    return replace(
        record,
        times=[iso(time) for time, _ in faults],
        curve=curve,
        point=point,
        lights=[light_of(value) for value in point],
        track_record=_track_record(curve) if point else None,
        reason=None if point else result.reason or "no crossing is predicted beyond the next fault",
        note=f"the latest {CURVE_POINTS} faults" if len(faults) == CURVE_POINTS else None,
    )


def _track_record(curve: list[float]) -> TrackRecord | None:
    if len(curve) < _FEWEST_TO_ALERT:
        return None
    errors, naive = [], []
    for size in range(len(curve) - _TRACKED, len(curve)):
        ahead = forecast_waveform(curve[:size]).forecast
        errors.append(abs(curve[size] - (float(ahead[0]) if len(ahead) else curve[size - 1])))
        naive.append(abs(curve[size] - curve[size - 1]))
    return TrackRecord(_TRACKED, fmean(errors), fmean(naive))


def _alerts(forecast: RiskForecast, settings: RiskSettings) -> list[Alert]:
    """Only for a turn for the worse, and only if the method has earned trust on this curve."""
    track, curve = forecast.track_record, forecast.curve
    if track is None:
        return []
    peak = max(forecast.point)
    light, now = light_of(peak), light_of(curve[-1])
    if not alerting(light, settings) or LIGHTS.index(light) <= LIGHTS.index(now):
        return []
    # A waveform finds a rhythm in any noise, so it must have halved the error of the plain mean.
    mean = fmean(curve)
    if track.mae > fmean(abs(value - mean) for value in curve[-track.steps :]) / 2:
        return []
    subject = forecast.tail or f"Fleet {forecast.fleet}"
    subject += f", ATA {forecast.ata}" if forecast.ata else ""
    faults = forecast.point.index(peak) + 1
    return [
        Alert(
            id=stable_id("risk_forecast", forecast.id, forecast.times[-1][:7]),
            kind="risk_forecast",
            severity="warning" if light == "red" else "info",
            time=forecast.times[-1],
            tail=forecast.tail,
            fleet=forecast.fleet,
            ata=forecast.ata,
            summary=f"{subject}: the warning index is forecast to rise from {curve[-1]:.1f} ({now})"
            f" to {peak:.1f} ({light}) within {faults} fault{'s' * (faults != 1)}.",
            evidence={"scope": forecast.scope, "curve": curve, "point": forecast.point},
        )
    ]
