"""One defect's risk: its consequence, its likelihood and their place in the matrix."""

from functools import lru_cache

from msgspec.structs import replace

from qarwatch.models import risk
from qarwatch.schemas.inputs import Defect
from qarwatch.schemas.risks import Light, Risk
from qarwatch.stream.processors.fleet.handoffs import Assessment, Observed
from qarwatch.stream.settings.risk import ChapterRisk, RiskSettings

# Mildest first.
LIGHTS: tuple[Light, ...] = ("blue", "green", "yellow", "red")

_NO_DEFAULT = ChapterRisk()
_mean_rate = lru_cache(maxsize=4096)(risk.mean_rate)


def light_of(warning_index: float) -> Light:
    return LIGHTS[LIGHTS.index(risk.light(warning_index))]


def alerting(light: Light, settings: RiskSettings) -> bool:
    return LIGHTS.index(light) >= LIGHTS.index(settings.alert_light)


def assessment_of(defect: Defect, settings: RiskSettings) -> Assessment | None:
    """Each part from the report, else from its chapter's default. None without a consequence."""
    default = settings.chapters.get(defect.ata or "", _NO_DEFAULT)
    own = _consequence(defect, settings)
    consequence = own or _consequence(default, settings)
    if consequence is None:
        return None
    bounded = defect if defect.rate_low else default
    low, high = bounded.rate_low, bounded.rate_high
    return Assessment(
        consequence,
        "report" if own else "settings",
        defect.causes or default.causes,
        (low, high) if low and high else None,
        "report" if defect.rate_low else "settings" if low else "observed",
    )


def _consequence(source: Defect | ChapterRisk, settings: RiskSettings) -> int | None:
    """Where there is both an overall grade and graded factors, the worse result stands."""
    grades = {str(factor): grade for factor, grade in source.grades.items()}
    if not grades:
        return source.consequence
    weights = {str(factor): weight for factor, weight in settings.weights.items()}
    return max(risk.consequence_grade(grades, weights), source.consequence or 1)


def assess(
    record: Risk, assessment: Assessment, observed: Observed, settings: RiskSettings
) -> Risk:
    """`record` with its likelihood and risk, or with the reason why it has none."""
    bounds = assessment.bounds
    if bounds is None and observed.hours:
        bounds = risk.rate_bounds(observed.defects, observed.hours)
    if bounds is None:
        reason = "a likelihood needs rate_low and rate_high, or reported flight hours"
        return replace(record, status="unassessed", reason=reason)
    rate = _mean_rate(*bounds)
    weights = _cause_weights(settings.judgements)
    probability = min(risk.fault_probability(rate, assessment.causes, weights), 1.0)
    likelihood = risk.likelihood_level(probability)
    index = risk.risk_index(likelihood, assessment.consequence)
    return replace(
        record,
        status="assessed",
        rate_low=bounds[0],
        rate_high=bounds[1],
        rate_source=assessment.bounds_source,
        mean_rate=rate,
        probability=probability,
        likelihood=likelihood,
        risk_index=index,
        warning_index=risk.warning_index(index),
        light=light_of(risk.warning_index(index)),
        decision=risk.decision(index),
    )


@lru_cache(maxsize=256)
def _cause_weights(judgements: tuple[tuple[float, float, float], ...]) -> tuple[float, ...]:
    return risk.ahp_weights(judgements or risk.DEFAULT_JUDGEMENTS).weights
