"""Settings of the surrogate model."""

from typing import Annotated

from msgspec import Meta

from qarwatch.stream.settings.section import Section

# Stands for the path of the model that ships with the package, trained on simulated data.
SHIPPED_MODEL = "builtin:simulated"


class ModelSettings(Section, frozen=True):
    path: Annotated[
        str | None,
        Meta(description=f"Model file from `qarwatch train`, or `{SHIPPED_MODEL}` for the demo's."),
    ] = None
    deviation_sigmas: Annotated[
        float,
        Meta(gt=0, description="A residual departs beyond this many SDs of held-out flights."),
    ] = 5.0
    deviation_deg: Annotated[
        float, Meta(gt=0, description="A smaller residual is never a departure.")
    ] = 0.75
    min_reliability: Annotated[
        float,
        Meta(
            ge=0,
            le=1,
            description="Least rolling chance that the split is within `flaps.warning_deg`.",
        ),
    ] = 0.99
    reliability_flights: Annotated[
        int, Meta(ge=2, le=100, description="Retractions in a tail's rolling reliability.")
    ] = 10
