"""A tail's latest scored retractions, and the two alerts that follow from them."""

from statistics import fmean
from typing import Any, NamedTuple

import msgspec

from ..settings import FleetSettings

_FEWEST_FOR_RELIABILITY = 3
# One retraction is enough when its residual is this many times the limit.
_GROSS = 2.0
# A firing deviation holds until residuals are below this share of the limit.
_RELEASE = 0.7


class Scored(msgspec.Struct, array_like=True):
    start: str
    residual: float
    limit: float
    reliability: float


class Finding(NamedTuple):
    """`statement` follows the tail's name in the alert's summary."""

    statement: str
    evidence: dict[str, Any]


def rolling_reliability(recent: list[Scored]) -> float:
    return round(fmean(scored.reliability for scored in recent), 6)


def deviation(recent: list[Scored], firing: bool) -> Finding | None:
    """Two retractions in a row beyond the limit on one side, or one far beyond it."""
    ratios = [scored.residual / scored.limit for scored in recent[-2:]]
    repeated = len(ratios) == 2 and (min(ratios) > 1 or max(ratios) < -1)
    holds = firing and max(map(abs, ratios)) > _RELEASE
    if not (repeated or abs(ratios[-1]) > _GROSS or holds):
        return None
    last = recent[-1]
    side = "left" if last.residual > 0 else "right"
    return Finding(
        f"the {side} flap stood {abs(last.residual):.1f}° further out against the other than "
        f"predicted during take-off retraction (limit {last.limit:.1f}°)",
        {
            "residual": last.residual,
            "limit": last.limit,
            "recent_residuals": [scored.residual for scored in recent],
        },
    )


def unreliability(recent: list[Scored], settings: FleetSettings) -> Finding | None:
    reliability, least = rolling_reliability(recent), settings.model.min_reliability
    enough = min(_FEWEST_FOR_RELIABILITY, settings.model.reliability_flights)
    if len(recent) < enough or reliability >= least:
        return None
    return Finding(
        f"the chance of a flap split within {settings.flaps.warning_deg:g}° is {reliability:.2%} "
        f"over the last {len(recent)} take-off retractions, below {least:.2%}",
        {
            "reliability": reliability,
            "min_reliability": least,
            "limit": settings.flaps.warning_deg,
            "recent_reliabilities": [scored.reliability for scored in recent],
        },
    )
