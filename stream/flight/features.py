"""What the samples of one movement say: travel of each side, lag, and the inputs meanwhile."""

import math
from bisect import bisect_left, bisect_right
from operator import sub
from statistics import median
from typing import NamedTuple

import numpy as np

from ...models.flap_geometry import Passage, lag, passage
from ...schemas.channels import MODEL_INPUTS
from ...schemas.flap_windows import AlignedSamples, InputSummary, SideTravel
from .flap_travel import SETTLE_MS, Movement
from .input_grid import Grid
from .samples import Series

# The slowest inputs are recorded every four seconds.
INPUT_HOLD_S = 4

_REST_SEEN_MS = 4_000
_BRISK_MS_PER_DEG = 1_000
_WIND = MODEL_INPUTS.index("wind_direction")


class Travel(NamedTuple):
    """One side's part in a movement. `timing` is None if it stayed where it was."""

    times: list[int]
    angles: list[float]
    start: float
    end: float
    timing: Passage | None
    whole: bool

    @property
    def travel(self) -> float:
        return self.end - self.start

    def span(self) -> tuple[int, int]:
        """The last sample before it moved and the first after it stopped."""
        assert self.timing
        first = max(bisect_right(self.times, self.timing.departure) - 1, 0)
        last = min(bisect_left(self.times, self.timing.arrival), len(self.times) - 1)
        return self.times[first], self.times[last]

    def summary(self) -> SideTravel:
        seconds = self.timing.travel_time / 1000 if self.timing else 0.0
        return SideTravel(
            start_angle=round(self.start, 3),
            end_angle=round(self.end, 3),
            travel_time=round(seconds, 2) if seconds else None,
            rate=round(abs(self.travel) / seconds, 3) if seconds else None,
        )


def travel_of(side: Series, movement: Movement, now: int, band: float) -> Travel | None:
    samples = side.between(movement.since, min(movement.until, now))
    times, angles = samples.time.tolist(), samples.value.tolist()
    if len(times) < 2:
        return None
    before = angles[: bisect_right(times, movement.began - _REST_SEEN_MS)]
    after = angles[bisect_left(times, movement.last_step + SETTLE_MS // 2) :]
    start = median(before) if before else angles[0]
    end = median(after) if after else angles[-1]
    timing = None
    if abs(end - start) > 1.5 * band:
        timing = passage(times, angles, start, end, noise=0.55 * band)
    steps = list(map(sub, times[1:], times))
    # One sample lost to filler is no gap.
    longest = max(steps)
    unbroken = longest <= _REST_SEEN_MS or longest <= 2.5 * median(steps)
    return Travel(times, angles, start, end, timing, bool(before and after) and unbroken)


def right_lag(left: Travel, right: Travel) -> float | None:
    """Seconds by which the right side trailed, if both sides made the same journey."""
    if not (left.timing and right.timing and left.whole and right.whole):
        return None
    if abs(left.travel - right.travel) > max(0.2 * abs(left.travel), 0.5):
        return None
    brisk = _BRISK_MS_PER_DEG * (abs(left.travel) + abs(right.travel)) / 2
    behind = lag(left.timing, right.timing, brisk)
    return None if behind is None else round(behind / 1000, 3) + 0.0


def input_summaries(grid: Grid) -> dict[str, InputSummary]:
    if not len(grid):
        return {}
    values, absent = grid.astype(float), np.isnan(grid)
    table = np.empty((3, len(MODEL_INPUTS)))
    np.fmin.reduce(values, out=table[1])
    np.fmax.reduce(values, out=table[2])
    bearings = [math.radians(angle) for angle in values[:, _WIND].tolist() if angle == angle]
    values[absent] = 0
    table[0] = np.add.reduce(values) / np.maximum(len(grid) - np.add.reduce(absent), 1)
    mean = math.degrees(math.atan2(sum(map(math.sin, bearings)), sum(map(math.cos, bearings))))
    table[0, _WIND] = mean % 360 if table[1, _WIND] >= 0 else mean
    return {
        channel: InputSummary(mean, low, high)
        for channel, mean, low, high in zip(MODEL_INPUTS, *table.round(4).tolist(), strict=True)
        if low == low
    }


def aligned_samples(
    left: Travel | None, right: Travel | None, grid: Grid, first_second: int, start: int
) -> AlignedSamples:
    """`grid` begins INPUT_HOLD_S before `first_second`, for inputs recorded less often."""
    rows = np.arange(len(grid))[:, None]
    latest = np.maximum.accumulate(np.where(np.isfinite(grid), rows, 0))
    held = np.take_along_axis(grid, latest, axis=0).astype(float).round(4)
    held = np.where(rows - latest < INPUT_HOLD_S, held, np.nan)[INPUT_HOLD_S:]
    times = (first_second + np.arange(len(held))) * 1000
    flaps = [
        np.interp(times, side.times, side.angles).round(3).tolist() if side else None
        for side in (left, right)
    ]
    return AlignedSamples(
        seconds=((times - start) / 1000).tolist(),
        flap_left=flaps[0],
        flap_right=flaps[1],
        inputs={
            channel: [None if value != value else value for value in values]
            for channel, present, values in zip(
                MODEL_INPUTS, np.isfinite(held).any(axis=0), held.T.tolist(), strict=True
            )
            if present
        },
    )
