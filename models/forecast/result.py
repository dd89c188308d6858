"""What a forecast returns."""

import math
from dataclasses import dataclass, field

import numpy as np

from qarwatch.models.forecast.spread import Spread
from qarwatch.models.grey.gm11 import RangeOfUse
from qarwatch.models.series import Floats


@dataclass(frozen=True)
class GreyResult:
    """GM(1,1) on the latest months. `forecast` is cut off at zero; `grade` is 1 (good) to 4."""

    forecast: tuple[float, ...]
    a: float
    b: float
    c: float
    p: float
    grade: int
    range_of_use: RangeOfUse
    months: int
    buffer: int
    corrected: bool


@dataclass(frozen=True)
class TrackRecord:
    """Mean absolute error one month ahead over the last `months`, and that of repeating a month."""

    months: int
    mae: float
    naive_mae: float


@dataclass(frozen=True)
class Forecast:
    """One value a month ahead: per 1,000 hours if hours were given, else defects a month.

    point, lower, upper: the typical outcome and its 80% interval. Empty when `reason` says why
        there is no sound answer; never NaN or negative.
    mean: the expected value, to add up over months. For rare defects it is above `point`.
    method: `auto` or `gm11`. `weights` is the share of each family of methods in the result.
    gm11, track_record: None while the series is too short for them.
    caution: why an answer that was given deserves little trust.
    """

    point: Floats
    lower: Floats
    upper: Floats
    mean: Floats
    method: str
    weights: dict[str, float] = field(default_factory=dict)
    track_record: TrackRecord | None = None
    gm11: GreyResult | None = None
    reason: str | None = None
    caution: str | None = None
    spread: Spread | None = field(default=None, repr=False)

    def probability_above(self, level: float) -> float:
        """The chance that at least one month in the horizon is above `level`.

        Months are taken as independent, which overstates the chance on a drifting series.
        """
        if self.spread is None:
            raise ValueError(f"there is no forecast: {self.reason}")
        if math.isnan(level):
            raise ValueError("the level must be a number")
        return float(1 - np.prod(self.spread.at_most(level)))
