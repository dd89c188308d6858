"""What a surrogate model says about one take-off retraction. Angles are in degrees."""

import msgspec


class ModelResult(msgspec.Struct, kw_only=True):
    """The predictions line up with the window's `samples`, and are null where an input is.

    `predicted_split` is left minus right. `residual` is the median of the observed split minus the
    predicted one, and `residual_limit` the size at which it counts as a departure. `reliability`
    is the chance that the split was within the limit at an instant of this retraction, and
    `rolling_reliability` its mean over the tail's latest ones. `sensitivities` holds each leading
    input's signed share of influence on a large split, for the model as a whole.

    A retraction that is not `in_range` raises no model alert. If it could not be scored at all,
    the results are null and `note` says why.
    """

    name: str
    simulated: bool = False
    in_range: bool | None = None
    out_of_range: list[str] = []
    predicted_left: list[float | None] | None = None
    predicted_right: list[float | None] | None = None
    predicted_split: list[float | None] | None = None
    residual: float | None = None
    residual_limit: float | None = None
    reliability: float | None = None
    rolling_reliability: float | None = None
    sensitivities: dict[str, float] = {}
    note: str | None = None
