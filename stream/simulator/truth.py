"""What really happened on a simulated flight. Times are epoch seconds, splits degrees."""

from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...schemas.flap_windows import Phase
from .controls import Episode
from .faults import Side
from .mechanism import Flap
from .plan import Cause, Command

SUSTAINED_S = 2.0
_STEP_S = 0.1


class Movement(msgspec.Struct, frozen=True):
    """One run of the flap drive, which the lever or another `cause` set off.

    `lag` is how much later the right side stopped than the left. `peak_split` is the largest split
    between the inboard flaps at any instant, and `sustained_split` the largest that lasted 2 s.
    A sensor offset is in neither.
    """

    phase: Phase
    start: float
    end: float
    setting: float
    lag: float
    peak_split: float
    sustained_split: float
    cause: Cause = "lever"


class FlightTruth(msgspec.Struct, frozen=True):
    """`lost` lists the stretches with no frames; `rest_splits` those of injected splits.

    `episodes` says when automatic functions and the faults of this one flight were at work.
    """

    fleet: str
    tail: str
    number: int
    flight: str
    start: float
    end: float
    liftoff: float
    touchdown: float
    movements: list[Movement]
    rest_splits: list[tuple[float, float]]
    lost: list[tuple[float, float]]
    artefacts: list[str]
    episodes: list[Episode] = []

    @property
    def airborne_hours(self) -> float:
        return (self.touchdown - self.liftoff) / 3600

    def recorded(self, start: float, end: float) -> bool:
        return all(end < since or until <= start for since, until in self.lost)


def true_movements(
    commands: Sequence[Command], flaps: dict[Side, Flap], epoch: float
) -> list[Movement]:
    left, right = flaps["left"], flaps["right"]
    starts = np.minimum(left.spans[:, 0], right.spans[:, 0]).tolist()
    ends = np.maximum(left.spans[:, 1], right.spans[:, 1]).tolist()
    grids = [
        np.arange(start, end + SUSTAINED_S + 2 * _STEP_S, _STEP_S)
        for start, end in zip(starts, ends, strict=True)
    ]
    time = np.concatenate(grids)
    splits = np.abs(left.angle(time) - right.angle(time))
    width = round(SUSTAINED_S / _STEP_S) + 1
    held = sliding_window_view(splits, width).min(axis=1)
    lags = (right.spans[:, 1] - left.spans[:, 1]).tolist()
    movements, first = [], 0
    for command, start, end, lag, grid in zip(commands, starts, ends, lags, grids, strict=True):
        last = first + len(grid)
        movements.append(
            Movement(
                command.phase,
                round(epoch + start, 3),
                round(epoch + end, 3),
                command.setting,
                round(lag, 3),
                round(float(splits[first:last].max()), 3),
                round(float(held[first : last - width + 1].max()), 3),
                command.cause,
            )
        )
        first = last
    return movements
