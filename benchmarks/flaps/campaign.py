"""Recorder faults, with and without a jam, on the real B737 flight.

python -m benchmarks.flaps.campaign SAMPLE_DATA_FOLDER [--runs N] [--seed N]
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.flaps import recorder_faults
from benchmarks.flaps.recorder_faults import CLOCK_FAULTS, FAULTS, HARSH_FAULTS, Fault, overwritten
from benchmarks.flaps.specimen import read_specimen
from benchmarks.flaps.splits import SPLIT_DEG
from benchmarks.flaps.watch import LIMIT_DEG
from benchmarks.tables import table, verdict
from qarwatch.schemas.channels import FLAPS
from qarwatch.schemas.flights import FlightRecord
from qarwatch.schemas.frames import FrameBlock
from qarwatch.schemas.outputs import Alert
from qarwatch.stream.pipeline import LocalRunner
from qarwatch.stream.simulator import frame_messages

AIRBORNE_S = 1898.0
# The notices that say why airborne time may be off.
_ABOUT_TIME = {
    "clock_step",
    "gap",
    "versions_disagree",
    "frozen",
    "air_ground_contradicted",
    "air_ground_doubted",
}
_JAM_LIKE = (
    recorder_faults.frozen_sensor,
    recorder_faults.frozen_together,
    recorder_faults.dead_sensor,
)


class Run(NamedTuple):
    """`like_a_jam` is a healthy flight whose fault left the very samples that a jam would."""

    seed: int
    faults: tuple[str, ...]
    jam: bool
    like_a_jam: bool
    # The jam made no difference to the samples that the faults left.
    hidden: bool
    split: bool
    says_sensor: bool
    sensor_warning: bool
    watched: bool
    frames_add_up: bool
    time_right: bool
    time_explained: bool

    @property
    def silent_jam(self) -> bool:
        heard = self.split or self.sensor_warning or (self.hidden and not self.watched)
        return self.jam and not heard

    @property
    def false_split(self) -> bool:
        return self.split and not (self.jam or self.like_a_jam)


def jammed(flight: FrameBlock, rng: np.random.Generator) -> FrameBlock:
    """One side stops for good, at a time after which the other moves far enough to show it."""
    side = FLAPS[rng.integers(2)]
    rows = np.flatnonzero(~np.isnan(flight.column(side)))
    angles = flight.column(side)[rows]
    moving = np.flatnonzero(np.diff(angles))
    starts = moving if rng.random() < 0.5 else np.arange(moving[-1])
    start = rng.choice(
        [
            at
            for at in starts
            if abs(angles[-1] - angles[at]) >= SPLIT_DEG
            or (np.abs(angles[at:] - angles[at]).max() >= 2 * SPLIT_DEG)
        ]
    )
    return overwritten(flight, side, flight.time >= flight.time[rows[start]], angles[start])


def _stuck_apart(before: FrameBlock, after: FrameBlock) -> bool:
    """Whether one side alone stands still, with no leap, as the other goes its way."""
    old, new = ([block.column(side) for side in FLAPS] for block in (before, after))
    altered = [~np.isclose(a, b, equal_nan=True) for a, b in zip(old, new, strict=True)]
    if altered[0].any() == altered[1].any():
        # Both stopped between their samples in fast travel, as when a real split locks the drive.
        stopped = [angles[rows][0] for angles, rows in zip(new, altered, strict=True) if rows.any()]
        return bool(stopped) and bool(abs(stopped[0] - stopped[1]) > LIMIT_DEG)
    side = int(altered[1].any())
    taken = ~np.isnan(old[side])
    first, angles = int(altered[side][taken].argmax()), new[side][taken]
    return bool(abs((angles[first] - angles[max(first - 1, 0)] + 180) % 360 - 180) <= LIMIT_DEG)


def spoiled(
    flight: FrameBlock, seed: int, faults: tuple[Fault, ...] = FAULTS
) -> tuple[FrameBlock, list, bool, bool]:
    """The frames of one run, its faults, and whether it is like a jam and hides its jam."""
    rng = np.random.default_rng(seed)
    chosen = [faults[at] for at in sorted(rng.choice(len(faults), rng.integers(1, 3), False))]
    block, like_a_jam = jammed(flight, rng) if seed % 2 else flight, False
    jam = left = block
    for fault in chosen:
        before, block = block, fault(block, rng)
        left = left if fault in CLOCK_FAULTS else block
        like_a_jam |= fault in _JAM_LIKE and _stuck_apart(before, block)
    return block, chosen, like_a_jam, seed % 2 and not _survives(flight, jam, left)


def _survives(flight: FrameBlock, jam: FrameBlock, sent: FrameBlock) -> bool:
    """Whether both sides' true samples are left for 6 s in which they are apart."""
    if len(sent) != len(jam):
        kept = np.isin(jam.time, sent.time)
        flight, jam = flight[kept], jam[kept]
    healthy, stuck, left = (np.fmax(*(b.column(s) for s in FLAPS)) for b in (flight, jam, sent))
    taken = ~np.isnan(healthy)
    intact = (np.abs((left - stuck + 180) % 360 - 180) < 1)[taken]
    apart = (np.abs(healthy - stuck) > SPLIT_DEG)[taken]
    whole, showing = sliding_window_view(intact, 8), sliding_window_view(apart, 8)
    return bool((whole.all(axis=1) & (showing.sum(axis=1) >= 4)).any())


def run(flight: FrameBlock, seed: int, kinds: tuple[Fault, ...] = FAULTS) -> Run:
    block, faults, like_a_jam, hidden = spoiled(flight, seed, kinds)
    runner, size = LocalRunner(), int(np.random.default_rng(seed).choice([300, 1024, 4096]))
    records = [r for message in frame_messages(block, size) for r in runner.feed(message)]
    records = sorted([*records, *runner.settle()], key=lambda record: record.revision)
    standing = {record.id: record for record in records}.values()
    alerts = [r for r in standing if isinstance(r, Alert)]
    splits = [a for a in alerts if a.kind == "flap_asymmetry" and a.status == "firing"]
    flights = [r for r in standing if isinstance(r, FlightRecord)]
    totals: Counter[str] = Counter()
    for metric, _, value in runner.samples():
        totals[metric.name] += value
    return Run(
        seed,
        tuple(fault.__name__ for fault in faults),
        jam=bool(seed % 2),
        like_a_jam=like_a_jam,
        hidden=bool(hidden),
        split=bool(splits),
        says_sensor=any(alert.evidence.get("could_be_sensor") for alert in splits),
        sensor_warning=any(alert.kind == "flap_sensor" for alert in alerts),
        watched=all(record.verdict == "watched" for record in flights),
        frames_add_up=totals["qarwatch_frames_total"] == len(block),
        time_right=abs(totals["qarwatch_airborne_seconds_total"] / AIRBORNE_S - 1) <= 0.02,
        time_explained=any(alert.evidence.get("problem") in _ABOUT_TIME for alert in alerts),
    )


def show(runs: list[Run]) -> None:
    jams, healthy = [r for r in runs if r.jam], [r for r in runs if not r.jam]
    alike = [r for r in healthy if r.like_a_jam and r.split]
    unexplained = [r for r in runs if not (r.time_right or r.time_explained)]

    def row(what: str, found: list[Run], among: list[Run], most: int | None = None) -> list[str]:
        met = "" if most is None else verdict(len(found) <= most)
        seeds = ", ".join(str(r.seed) for r in found[:8]) if most is not None else ""
        return [what, f"{len(found):,} of {len(among):,}", met, seeds]

    rows = [
        row("Jams that give a split", [r for r in jams if r.split], jams),
        row("Or else a sensor warning", [r for r in jams if r.sensor_warning > r.split], jams),
        row("Silent jams (target: none)", [r for r in jams if r.silent_jam], jams, 0),
        row("False splits (target: 2)", [r for r in healthy if r.false_split], healthy, 2),
        row("Splits from a sensor that stuck exactly as a flap would", alike, healthy),
        row("Those that do not say so", [r for r in alike if not r.says_sensor], alike, 0),
        row("Frames that do not add up", [r for r in runs if not r.frames_add_up], runs, 0),
        row("Airborne time off by over 2%", [r for r in runs if not r.time_right], runs),
        row("The same with no notice (target: none)", unexplained, runs, 0),
    ]
    print(table(["Runs", "Count", "Target", "First seeds"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.flaps.campaign")
    parser.add_argument("data", type=Path, help="the public sample data folder")
    parser.add_argument("--runs", type=int, default=2_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    flight = read_specimen(arguments.data / "flights/b737_specimen.csv")
    first = arguments.seed * 1_000_000
    with ProcessPoolExecutor() as pool:
        seeds = range(first, first + arguments.runs)
        for title, kinds in (
            ("Recorder faults", FAULTS),
            ("With readings that freeze together", HARSH_FAULTS),
        ):
            print(f"\n### {title}\n")
            show(list(pool.map(partial(run, flight, kinds=kinds), seeds, chunksize=50)))


if __name__ == "__main__":
    main()
