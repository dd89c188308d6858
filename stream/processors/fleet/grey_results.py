"""From fitted grey models to the fields of forecast records."""

from collections.abc import Callable
from typing import Any

from qarwatch.models.grey import GM11, Catastrophes
from qarwatch.schemas.forecasts import GreyFit
from qarwatch.schemas.times import iso

# GM(1,1) is meant for short series: on many evenly spaced breaches it overshoots.
BREACHES_FITTED = 8
BREACHES_AHEAD = 2
_BREACHES_SHOWN = 24


def grey_fit(model: GM11, horizon: int, buffer: int = 0) -> GreyFit:
    return GreyFit(
        model.forecast(horizon).clip(0).tolist(),
        model.a,
        model.b,
        model.c,
        model.p,
        model.grade,
        model.range_of_use,
        buffer,
        model.correction is not None,
    )


def breach_fields(result: Catastrophes, seconds: Callable[[float], float]) -> dict[str, Any]:
    """`seconds` turns a position on the model's clock into an epoch time."""
    return {
        "past": [iso(seconds(at)) for at in result.past[-_BREACHES_SHOWN:].tolist()],
        "dates": [iso(seconds(at)) for at in result.forecast.tolist()],
        "by_mean_gap": None if result.by_mean_gap is None else iso(seconds(result.by_mean_gap)),
        "overdue": result.overdue,
        "gm11": result.model and grey_fit(result.model, BREACHES_AHEAD),
        "reason": result.reason,
    }
