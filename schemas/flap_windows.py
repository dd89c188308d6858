"""The record of one flap movement. Angles are in degrees, durations in seconds."""

from typing import ClassVar, Literal

import msgspec

from qarwatch.schemas.outputs import OutputRecord
from qarwatch.schemas.scores import ModelResult
from qarwatch.schemas.topics import Topic

Phase = Literal["takeoff_retraction", "extension", "go_around", "ground", "unknown"]


class SideTravel(msgspec.Struct):
    """What one side did. A side that did not move has no travel time and no rate."""

    start_angle: float
    end_angle: float
    travel_time: float | None
    rate: float | None


class InputSummary(msgspec.Struct):
    mean: float
    min: float
    max: float


class AlignedSamples(msgspec.Struct):
    """Both flaps and the inputs on one grid, a second apart, counted from the window's start.

    Flap angles are interpolated between samples, so their difference is an estimate and not a
    bound. An input is null where it had no sample nearby.
    """

    seconds: list[float]
    flap_left: list[float] | None
    flap_right: list[float] | None
    inputs: dict[str, list[float | None]]


class FlapWindow(OutputRecord, kw_only=True):
    """One flap movement.

    `max_asymmetry` is a lower bound on the largest split. `lag` is how long the right side
    trailed the left (negative when the left trailed). `rest_split` is left minus right once the
    movement is over. All three are null, and `note` says why, when they cannot be judged.
    A window that is not `complete` was cut off by a gap or by the end of the data.
    """

    topic: ClassVar[Topic] = Topic.FLAP_WINDOWS

    tail: str
    flight: str
    fleet: str
    phase: Phase
    start: str
    end: str
    complete: bool
    max_asymmetry: float | None
    lag: float | None
    rest_split: float | None
    left: SideTravel | None
    right: SideTravel | None
    note: str | None = None
    inputs: dict[str, InputSummary] = {}
    samples: AlignedSamples | None = None
    model: ModelResult | None = None
