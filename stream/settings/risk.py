"""Settings of the risk assessment."""

from typing import Annotated, Literal

from msgspec import Meta

from qarwatch.schemas.inputs import check_rate_bounds
from qarwatch.schemas.spellings import FaultCause
from qarwatch.stream.settings.rates import Chapter
from qarwatch.stream.settings.section import Section

Factor = Literal[
    "injured",
    "dead",
    "property_loss",
    "grounding_loss",
    "other_aircraft",
    "environment",
    "reputation",
    "other",
]
Grade = Annotated[int, Meta(ge=1, le=5)]


class ChapterRisk(Section, frozen=True):
    """What stands in for the parts of an assessment that a report leaves out."""

    consequence: Annotated[Grade | None, Meta(description="The grade, 1 (I) to 5 (V).")] = None
    grades: Annotated[dict[Factor, Grade], Meta(description="Or a grade for each factor.")] = {}
    causes: Annotated[tuple[FaultCause, ...], Meta(description="The usual causes.")] = ()
    rate_low: Annotated[float | None, Meta(description="10% bound on the rate per hour.")] = None
    rate_high: Annotated[float | None, Meta(description="90% bound on the rate per hour.")] = None

    def __post_init__(self) -> None:
        check_rate_bounds(self.rate_low, self.rate_high)


class RiskSettings(Section, frozen=True):
    chapters: Annotated[
        dict[Chapter, ChapterRisk],
        Meta(
            description="Default assessments by two-digit chapter: `consequence` or `grades`, and "
            "optionally `causes`, `rate_low` and `rate_high`."
        ),
    ] = {}
    weights: Annotated[
        dict[Factor, float], Meta(description="Weights of consequence factors, where not ours.")
    ] = {}
    judgements: Annotated[
        tuple[tuple[float, float, float], ...],
        Meta(description="3 × 3 AHP matrix of technical, human, environmental. Empty: published."),
    ] = ()
    alert_light: Annotated[
        Literal["yellow", "red"], Meta(description="The mildest light that raises an alert.")
    ] = "yellow"
    horizon: Annotated[
        int, Meta(ge=1, le=10, description="How many faults ahead a risk curve is forecast.")
    ] = 3

    def __post_init__(self) -> None:
        if not self.weights and not self.judgements:
            return
        # Imported late: SciPy would slow the start of every command.
        from qarwatch.models.risk import CAUSES, ahp_weights, consequence_grade

        consequence_grade({"other": 1}, {str(f): weight for f, weight in self.weights.items()})
        if self.judgements and len(ahp_weights(self.judgements).weights) != len(CAUSES):
            raise ValueError("judgements must have three rows")
