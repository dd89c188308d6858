"""From fitted grey models to the fields of forecast records."""

from collections.abc import Callable
from typing import Any

import msgspec

from ...models.forecast import GreyResult
from ...models.grey import GM11, Catastrophes
from ...schemas.forecasts import CatastropheForecast, GreyFit
from ...schemas.times import iso

# GM(1,1) is meant for short series: on many evenly spaced breaches it overshoots.
BREACHES_FITTED = 5
BREACHES_AHEAD = 2
_BREACHES_SHOWN = 24


def grey_fit(model: GM11, horizon: int, buffer: int = 0) -> GreyFit:
    return msgspec.convert(GreyResult.of(model, horizon, buffer), GreyFit, from_attributes=True)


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


def earliest_date(forecast: CatastropheForecast) -> str:
    """What to warn by: GM(1,1) runs late on evenly spaced breaches, and the mean gap does not."""
    return min(filter(None, (forecast.dates[0], forecast.by_mean_gap)))


def dates_in_words(forecast: CatastropheForecast, width: int) -> str:
    """`width` cuts an ISO time to its month or day."""
    grey, earliest = forecast.dates[0][:width], earliest_date(forecast)[:width]
    return grey if earliest == grey else f"{grey} ({earliest} by the mean gap)"
