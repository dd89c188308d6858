"""Tells from the signals on either side of a break in the clock whether time really passed."""

from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from ...schemas.channels import AIRBORNE, AIRSPEED, ALTITUDE, FLAPS
from ...schemas.frames import FrameBlock
from .recording import Recording
from .samples import GAP_MS, Mark, Times

# For each witness: a change too small to mean anything, and one that takes many seconds. Flaps
# have none: they can stop at a detent, and go on from it with the next selection.
_SCALES: dict[str, tuple[float, float | None]] = {
    AIRSPEED.name: (1.5, 30.0),
    ALTITUDE.name: (30.0, 300.0),
    **dict.fromkeys(FLAPS, (0.5, None)),
}
_SAMPLES = 6
_FLAPS_OUT_DEG = 0.8
_ROLLING_KT = 65.0


class Continuity(NamedTuple):
    """How the frames after a break fit those before it.

    They are `seamless` if every witness runs on as from one sample to the next, and `close` if
    most nearly do. `seconds_to_show` is how soon a witness that was changing steadily would have
    shown that time had passed. `busy` means that the aircraft was not simply parked.
    """

    seamless: bool
    close: bool
    seconds_to_show: float
    busy: bool
    airborne: bool


def continuity(recording: Recording, times: Times, block: FrameBlock) -> Continuity:
    seamless, close, soonest, lowest = [], [], np.inf, {}
    for name, (noise, much) in _SCALES.items():
        before, after = _either_side(recording, name, times, block)
        if not (before and after):
            continue
        jump = min(abs(b - a) for _, a in before[-2:] for _, b in after[:2])
        steps = [(b - a, u - t) for side in (before, after) for (t, a), (u, b) in pairwise(side)]
        pace = median([abs(change) for change, _ in steps] or [0])
        seamless.append(jump <= noise + 2.5 * pace)
        close.append(jump <= 3 * noise + 4 * pace)
        lowest[name] = min(value for _, value in (*before[-2:], *after[:2]))
        signs = {np.sign(change) for change, _ in steps}
        if much and len(steps) == 2 * (_SAMPLES - 1) and signs in ({1}, {-1}):
            soonest = min(soonest, much * median(took for _, took in steps) / 1000 / pace)
    before, after = _either_side(recording, AIRBORNE.name, times, block)
    said = [{value for _, value in side} for side in (before, after)]
    agreed = bool(said[0] & said[1]) or not all(said)
    knots = lowest.get(AIRSPEED.name, np.nan)
    # The phase itself lags behind the frames, and may not know of a landing yet.
    landed = any(says == {0} for says in said) if np.isnan(knots) else knots < _ROLLING_KT
    airborne = all(1 in says for says in said) or (bool(recording.air.airborne) and not landed)
    flaps_out = any(lowest.get(side, 0) > _FLAPS_OUT_DEG for side in FLAPS)
    return Continuity(
        seamless=agreed and bool(seamless) and all(seamless),
        close=agreed and (2 * sum(close) > len(close) or (airborne and not close)),
        seconds_to_show=soonest,
        busy=airborne or flaps_out or knots > _ROLLING_KT,
        airborne=airborne,
    )


def _either_side(
    recording: Recording, name: str, times: Times, block: FrameBlock
) -> tuple[list[tuple[int, float]], list[tuple[int, float]]]:
    track, column = recording.buffers.track(name), block.column(name)
    if column is None:
        return [], []
    usable = (track.marks <= Mark.STEP) & (track.time >= recording.last - 2 * GAP_MS)
    sampled = np.isfinite(column)
    values = column[sampled][:_SAMPLES]
    if name in FLAPS:
        values = (values + 180) % 360 - 180
    before = zip(track.time[usable].tolist(), track.value[usable].tolist(), strict=True)
    after = zip(times[sampled].tolist(), values.tolist(), strict=False)
    known = recording.heights if name == ALTITUDE.name else list(before)
    return known[-_SAMPLES:], list(after)
