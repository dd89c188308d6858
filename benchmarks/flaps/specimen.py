"""Faults injected into a real B737 recording, which has none of its own."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.flaps.fleet import GROWTH_RATES, LEAD_FLIGHTS
from benchmarks.flaps.splits import SPLIT_DEG
from benchmarks.flaps.watch import LIMIT_DEG, firing, plain_alarms, process
from qarwatch.schemas.channels import FLAPS
from qarwatch.schemas.frames import FrameBlock
from qarwatch.schemas.times import parse_time
from qarwatch.stream.pipeline import LocalRunner
from qarwatch.stream.simulator.recorder import FILLER_DEG, FILLER_SHARE, FLAP_STEP_DEG, isolated

_ONSET, _REPLAYS = 25, 80


class Trial(NamedTuple):
    """Whether our monitor, and the plain rule, gave the right answer."""

    name: str
    right: bool
    plain_right: bool


def read_specimen(path: Path) -> FrameBlock:
    table = pl.read_csv(path, infer_schema_length=None)
    channels = (*FLAPS, "airborne", "airspeed")
    table = table.filter(pl.any_horizontal(pl.col(channels).is_not_null()))
    columns = {channel: table[channel].cast(pl.Float64).to_numpy() for channel in channels}
    return FrameBlock.from_columns("SPECIMEN", [parse_time(t) for t in table["time"]], columns)


def trials(flight: FrameBlock, seed: int) -> list[Trial]:
    rng = np.random.default_rng(seed)
    done = [_trial("As recorded: no alert", flight, None)]
    for side in (0, 1):
        rows = np.flatnonzero(~np.isnan(flight.values[side]))
        time, angle = flight.time[rows], flight.values[side, rows]

        def changed(which, values, side=side, rows=rows):
            block = replace(flight, values=flight.values.copy())
            block.values[side, rows[which]] = values
            return block

        for _ in range(10):
            block = changed(isolated(len(rows), FILLER_SHARE, rng), FILLER_DEG)
            done.append(_trial("13% filler at 40°: no alert", block, None))
        for start in np.flatnonzero(np.diff(angle)):
            frozen = slice(start, start + 60)
            split = sliding_window_view(np.abs(angle[frozen] - angle[start]), 4).min(axis=1)
            if split.max() >= SPLIT_DEG:
                block, span = changed(frozen, angle[start]), time[frozen][[0, -1]]
                done.append(_trial("One side frozen for 2 min: caught", block, span))
        still = np.flatnonzero(np.ptp(sliding_window_view(angle, 5), axis=1) == 0) + 1
        for start in rng.choice(still, 40, replace=False):
            block = changed(slice(start, start + 3), angle[start] + rng.choice([-1, 1]) * SPLIT_DEG)
            done.append(_trial("4° for 6 s at rest: caught", block, time[[start, start + 2]]))
    for rate in (0, 0, 0, 0, *GROWTH_RATES, *(-rate for rate in GROWTH_RATES)):
        done += _replayed(flight, rate, rng)
    return done


def _trial(name: str, block: FrameBlock, span: np.ndarray | None) -> Trial:
    alerts = firing(process(LocalRunner(), block), "flap_asymmetry")

    def right(times) -> bool:
        if span is None:
            return len(times) == 0
        return any(span[0] - 3 <= time <= span[1] + 3 for time in times)

    return Trial(name, right([parse_time(a.time) for a in alerts]), right(plain_alarms(block)))


def _motion(flight: FrameBlock, time: np.ndarray) -> np.ndarray:
    """The two sides together trace the motion once a second."""
    merged = np.fmax(*flight.values[:2])
    known = ~np.isnan(merged)
    return np.interp(time, flight.time[known], merged[known])


def resampled(flight: FrameBlock, phase: float, lag: float) -> FrameBlock:
    """The same motion `phase` seconds later, with the right side a further `lag` behind."""
    values = flight.values.copy()
    for side, delay in enumerate((phase, phase + lag)):
        rows = ~np.isnan(values[side])
        steps = np.rint(_motion(flight, flight.time[rows] - delay) / FLAP_STEP_DEG)
        values[side, rows] = steps * FLAP_STEP_DEG
    return replace(flight, values=values)


def _replayed(flight: FrameBlock, rate: float, rng: np.random.Generator) -> list[Trial]:
    runner, flagged, plain = LocalRunner(), None, None
    fine = np.arange(flight.time[0], flight.time[-1], 0.1)
    limits = {"lasts 2 s": _REPLAYS, "at any instant": _REPLAYS}
    for number in range(_REPLAYS):
        lag, phase = rate * max(0, number - _ONSET), rng.uniform(0, 2)
        block = replace(resampled(flight, phase, lag), time=flight.time + 21_600 * number)
        alerts = firing(process(runner, block) + runner.settle(), "flap_trend")
        flagged = number if alerts and flagged is None else flagged
        plain = number if plain is None and len(plain_alarms(block)) else plain
        over = np.abs(_motion(flight, fine) - _motion(flight, fine - lag)) > LIMIT_DEG
        for name, samples in zip(limits, (21, 1), strict=True):
            if over.any() and sliding_window_view(over, samples).all(axis=1).any():
                limits[name] = min(limits[name], number)
    if not rate:
        return [Trial(f"Replayed {_REPLAYS} times: no trend", flagged is None, plain is None)]
    return [
        Trial(
            f"Growing lag: flagged {LEAD_FLIGHTS} flights before 3° {name}",
            *(at is not None and _ONSET < at <= limit - LEAD_FLIGHTS for at in (flagged, plain)),
        )
        for name, limit in limits.items()
    ]
