"""Faults of recorders and decoders, injected at random times into a recorded flight.

Each takes a flight's frames in the order sent, and returns them spoiled. Those that change values
come before those that change times, as they would in an aircraft.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qarwatch.schemas.channels import FLAPS
from qarwatch.schemas.frames import FrameBlock
from qarwatch.stream.simulator.recorder import FLAP_STEP_DEG, isolated

Random = np.random.Generator
Fault = Callable[[FrameBlock, Random], FrameBlock]

_FULL_SCALE = {"airborne": 1, "airspeed": 400}


def overwritten(block: FrameBlock, channel: str, rows: np.ndarray, to: object) -> FrameBlock:
    """`to` is a value, or a function of the old samples. Unsampled cells stay unsampled."""
    block = replace(block, values=block.values.copy())
    column = block.column(channel)
    sampled = np.flatnonzero(rows & ~np.isnan(column))
    if len(sampled):
        column[sampled] = to(column[sampled]) if callable(to) else to
    return block


def _stretch(block: FrameBlock, rng: Random, shortest: float, longest: float) -> np.ndarray:
    """Half of them begin as the flaps move, where they do the most harm."""
    angles = np.fmax(*(block.column(side) for side in FLAPS))
    taken = np.flatnonzero(~np.isnan(angles))
    moving = taken[1:][np.diff(angles[taken]) != 0]
    start = block.time[rng.choice(moving if len(moving) and rng.random() < 0.5 else taken)]
    start -= rng.uniform(0, 4)
    length = shortest * (longest / shortest) ** rng.random()
    return (block.time >= start) & (block.time < start + length)


def _victims(block: FrameBlock, rng: Random) -> tuple[str, ...]:
    """One side, both, or the whole frame."""
    return ((FLAPS[rng.integers(2)],), FLAPS, block.channels)[rng.integers(3)]


def _lasting(block: FrameBlock, rng: Random) -> np.ndarray:
    return _stretch(block, rng, *((30, 600) if rng.random() < 0.5 else (9_000, 9_001)))


def angle_wrap(block: FrameBlock, rng: Random) -> FrameBlock:
    short = FLAP_STEP_DEG * rng.integers(1, 4)
    everywhere = np.ones(len(block), dtype=bool)
    return overwritten(block, FLAPS[rng.integers(2)], everywhere, lambda a: (a - short) % 360)


def filler(block: FrameBlock, rng: Random) -> FrameBlock:
    def spiked(angles: np.ndarray) -> np.ndarray:
        angles[isolated(len(angles), rng.uniform(0.01, 0.13), rng)] = rng.choice([40, 0, 41.9, 90])
        return angles

    return overwritten(block, FLAPS[rng.integers(2)], _stretch(block, rng, 200, 9_000), spiked)


def loss_of_sync(block: FrameBlock, rng: Random) -> FrameBlock:
    rows = _stretch(block, rng, 4, 120)
    for channel in _victims(block, rng):
        top = _FULL_SCALE.get(channel, 40)
        step = FLAP_STEP_DEG if channel in FLAPS else 1

        def garbage(old: np.ndarray, top: float = top, step: float = step) -> np.ndarray:
            return np.rint(rng.uniform(0, top, len(old)) / step) * step

        block = overwritten(block, channel, rows, garbage)
    return block


def power_transient(block: FrameBlock, rng: Random) -> FrameBlock:
    rows = _stretch(block, rng, 2, 10)
    for channel in _victims(block, rng):
        block = overwritten(block, channel, rows, 0)
    return block


def dead_sensor(block: FrameBlock, rng: Random) -> FrameBlock:
    value = rng.choice([90, 180, -999, np.nan, 0])
    return overwritten(block, FLAPS[rng.integers(2)], _lasting(block, rng), value)


def frozen_sensor(block: FrameBlock, rng: Random) -> FrameBlock:
    channel = (*FLAPS, "airspeed")[rng.integers(3)]
    return overwritten(block, channel, _lasting(block, rng), lambda old: old[0])


def frozen_together(block: FrameBlock, rng: Random) -> FrameBlock:
    """Both flap readings, or the whole frame. It can leave no trace at all."""
    rows = _lasting(block, rng)
    for channel in (FLAPS, block.channels)[rng.integers(2)]:
        block = overwritten(block, channel, rows, lambda old: old[0])
    return block


def air_ground_stuck(block: FrameBlock, rng: Random) -> FrameBlock:
    rows = _lasting(block, rng) | (rng.random() < 0.3)
    return overwritten(block, "airborne", rows, rng.integers(2))


def _shifted(block: FrameBlock, rows: np.ndarray, seconds: float) -> FrameBlock:
    return replace(block, time=block.time + seconds * rows)


def clock_back(block: FrameBlock, rng: Random) -> FrameBlock:
    seconds = round(4 * 2_000 ** rng.random())
    return _shifted(block, _stretch(block, rng, 9_000, 9_001), -seconds)


def clock_forward(block: FrameBlock, rng: Random) -> FrameBlock:
    seconds = round(4 * 25_000 ** rng.random())
    return _shifted(block, _stretch(block, rng, 9_000, 9_001), seconds)


def clock_rollover(block: FrameBlock, rng: Random) -> FrameBlock:
    return _shifted(block, _stretch(block, rng, 9_000, 9_001), -rng.choice([3_600, 4_096, 86_400]))


def stray_times(block: FrameBlock, rng: Random) -> FrameBlock:
    seconds = rng.choice([-1, 1]) * round(20 * 1e6 ** rng.random())
    return _shifted(block, _stretch(block, rng, 1, 64), seconds)


def lost_frames(block: FrameBlock, rng: Random) -> FrameBlock:
    return block[~_stretch(block, rng, 4, 120)]


def sent_again(block: FrameBlock, rng: Random) -> FrameBlock:
    """A stretch comes twice, as after a publisher's restart."""
    again = np.flatnonzero(_stretch(block, rng, 2, 2_000))
    stop = again[-1] + 1 if len(again) else 0
    return block[np.concatenate([np.arange(stop), again, np.arange(stop, len(block))])]


# These leave every sample as it is.
CLOCK_FAULTS = (stray_times, clock_back, clock_forward, clock_rollover, sent_again)
HARSH_FAULTS: tuple[Fault, ...] = (
    angle_wrap,
    dead_sensor,
    frozen_sensor,
    frozen_together,
    filler,
    loss_of_sync,
    power_transient,
    air_ground_stuck,
    lost_frames,
    *CLOCK_FAULTS,
)
FAULTS = tuple(fault for fault in HARSH_FAULTS if fault is not frozen_together)
