"""Scores take-off retractions with their fleet's surrogate model."""

import logging
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import msgspec

from ...schemas.errors import InputError
from ...schemas.flap_windows import FlapWindow, ModelResult
from ...schemas.outputs import Alert, stable_id
from ..core.alert_book import AlertBook
from ..core.metrics import Metric, Sample
from ..settings import FleetSettings, Settings
from ..surrogate import scores as history

if TYPE_CHECKING:
    from ..surrogate.catalogue import ModelCatalogue

log = logging.getLogger(__name__)

_TAIL = ("fleet", "tail")
RELIABILITY = Metric(
    "qarwatch_flap_reliability_ratio",
    "Rolling chance that the split is within the warning limit during a take-off retraction.",
    _TAIL,
)
RESIDUAL = Metric(
    "qarwatch_flap_model_residual_degrees",
    "Observed minus predicted split in the latest take-off retraction.",
    _TAIL,
)
SENSITIVITY = Metric(
    "qarwatch_flap_sensitivity_ratio",
    "A leading input's signed share of influence on a large split, in the tail's model.",
    (*_TAIL, "channel"),
)
MODEL_AIRCRAFT = Metric(
    "qarwatch_model_aircraft",
    "Aircraft last scored with a model, and whether it was trained on simulated data.",
    ("fleet", "model", "simulated"),
)
SCORES = Metric(
    "qarwatch_model_scores_total",
    "Take-off retractions given to a model: scored, out_of_range or not_scored.",
    ("fleet", "outcome"),
)

_SENSITIVITY_SERIES = 3


class ScoringState(msgspec.Struct, omit_defaults=True):
    """Part of one aircraft's state. `recent` holds in-range retractions, oldest first."""

    recent: list[history.Scored] = []
    outcomes: dict[str, int] = {}
    model: str = ""
    simulated: bool = False
    sensitivities: dict[str, float] = {}


class Scorer:
    """Never raises: whatever is wrong with a model, the threshold alerts must still go out."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._reported: set[str] = set()

    @cached_property
    def _catalogue(self) -> "ModelCatalogue":
        # Imported late: scikit-learn takes a second to load, and many fleets have no model.
        from ..surrogate.catalogue import ModelCatalogue

        return ModelCatalogue()

    def score(self, state: ScoringState, window: FlapWindow, book: AlertBook) -> list[Alert]:
        """Fill in `window.model` for a complete take-off retraction, and return any alerts."""
        settings = self.settings.for_fleet(window.fleet)
        if not settings.model.path:
            state.recent, state.sensitivities = [], {}
            return book.reconcile([], "flap_model_deviation") + book.reconcile(
                [], "flap_reliability"
            )
        result = window.model = self._assess(settings.model.path, window, settings)
        outcome = {True: "scored", False: "out_of_range", None: "not_scored"}[result.in_range]
        state.outcomes[outcome] = state.outcomes.get(outcome, 0) + 1
        residual, limit, reliability = result.residual, result.residual_limit, result.reliability
        if not result.in_range or residual is None or limit is None or reliability is None:
            return []
        scored = history.Scored(window.start, residual, max(limit, 1e-3), reliability)
        state.recent = sorted([*state.recent, scored], key=lambda one: one.start)
        del state.recent[: -settings.model.reliability_flights]
        state.model, state.simulated = result.name, result.simulated
        state.sensitivities = dict(list(result.sensitivities.items())[:_SENSITIVITY_SERIES])
        result.rolling_reliability = history.rolling_reliability(state.recent)
        deviating = bool(book.firing("flap_model_deviation"))
        findings: dict[str, history.Finding | None] = {
            "flap_model_deviation": history.deviation(state.recent, deviating),
            "flap_reliability": history.unreliability(state.recent, settings),
        }
        alerts: list[Alert] = []
        for kind, finding in findings.items():
            if finding is None:
                alerts += book.reconcile([], kind)
            elif not book.firing(kind):
                alerts += book.reconcile([_alert(kind, finding, window, result)], kind)
        return alerts

    def samples(self, state: ScoringState, fleet: str, tail: str) -> Iterator[Sample]:
        for outcome, count in state.outcomes.items():
            yield SCORES.sample(count, fleet, outcome)
        if state.recent:
            yield MODEL_AIRCRAFT.sample(1, fleet, state.model, str(state.simulated).lower())
            yield RELIABILITY.sample(history.rolling_reliability(state.recent), fleet, tail)
            yield RESIDUAL.sample(state.recent[-1].residual, fleet, tail)
        for channel, share in state.sensitivities.items():
            yield SENSITIVITY.sample(share, fleet, tail, channel)

    def _assess(self, path: str, window: FlapWindow, settings: FleetSettings) -> ModelResult:
        from ..surrogate.assessment import assess
        from ..surrogate.catalogue import mismatch

        try:
            model = self._catalogue.get(path)
        except InputError as error:
            return ModelResult(name=path, note=f"Not scored: {error}.")
        problem = mismatch(self.settings, window.fleet, model)
        if problem is None:
            try:
                return assess(model, window, settings)
            except (ValueError, ArithmeticError) as error:
                problem = f"the model {model.name} failed: {error}"
        if problem not in self._reported:
            self._reported.add(problem)
            log.warning("Retractions are not scored: %r", problem)
        note = f"Not scored: {problem}."
        return ModelResult(name=model.name, simulated=model.card.simulated, note=note)


def _alert(kind: str, finding: history.Finding, window: FlapWindow, result: ModelResult) -> Alert:
    origin = ", by a model trained on simulated data" if result.simulated else ""
    return Alert(
        id=stable_id(kind, window.tail, window.id),
        kind=kind,
        severity="warning",
        time=window.start,
        tail=window.tail,
        fleet=window.fleet,
        summary=f"{window.tail}: {finding.statement}{origin}.",
        evidence=finding.evidence
        | {
            "model": result.name,
            "simulated_model": result.simulated,
            "flight": window.flight,
            "window": window.id,
        },
    )


def check_models(settings: Settings) -> list[str]:
    """Notices to show before a run. Raises InputError for a model file that cannot be used."""
    sections = [settings.model, *(fleet.model for fleet in settings.fleets.values())]
    paths = sorted({section.path for section in sections if section.path})
    if not paths:
        return []
    from ..surrogate.model_file import read_model

    return [notice for path in paths for notice in read_model(path).notices()]
