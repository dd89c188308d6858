"""Limits on measured parameters."""

import math
from typing import Annotated

from msgspec import Meta

from qarwatch.stream.settings.section import Section


class Limit(Section, frozen=True):
    below: Annotated[float | None, Meta(description="A lower reading is a breach.")] = None
    above: Annotated[float | None, Meta(description="A higher reading is a breach.")] = None

    def __post_init__(self) -> None:
        given = [limit for limit in (self.below, self.above) if limit is not None]
        if not given or not all(map(math.isfinite, given)):
            raise ValueError("a limit needs a number for below, above or both")
        if given[0] > given[-1]:
            raise ValueError("below is greater than above, so every reading would be a breach")


class MeasurementSettings(Section, frozen=True):
    limits: Annotated[
        dict[str, Limit], Meta(description="By parameter, such as `{voltage = {below = 210}}`.")
    ] = {}
    asset_limits: Annotated[
        dict[str, dict[str, Limit]], Meta(description="By asset and parameter; these come first.")
    ] = {}
    near_days: Annotated[
        float, Meta(ge=0, le=3660, description="Alert on a breach forecast within so many days...")
    ] = 30.0
    near_readings: Annotated[
        int, Meta(ge=0, le=1000, description="...or within so many usual gaps between readings.")
    ] = 5

    def limit(self, asset: str, parameter: str) -> Limit | None:
        return self.asset_limits.get(asset, {}).get(parameter) or self.limits.get(parameter)
