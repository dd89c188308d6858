"""python -m benchmarks.flaps [SAMPLE_DATA_FOLDER] [--seed N]"""

import argparse
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.flaps import accuracy, specimen, splits
from benchmarks.flaps.fleet import GROWTH_RATES, LEAD_FLIGHTS, Tail, follow_fleet
from benchmarks.flaps.watch import SETUPS
from benchmarks.tables import table, verdict

_LIMITS = {"sustained_split": "for 2 s", "peak_split": "at any instant"}


def share(outcomes: Iterable[object]) -> str:
    flags = [bool(outcome) for outcome in outcomes]
    return f"{sum(flags):,} of {len(flags):,}"


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n### {title}\n\n{table(header, rows)}\n")


def show_healthy(healthy: list[Tail]) -> list[list[str]]:
    def row(name: object, tails: list[Tail]) -> list[str]:
        return [
            str(name),
            str(sum(len(tail.asymmetry_alerts) for tail in tails)),
            share(tail.trend_alerts for tail in tails),
            share(number in tail.plain_flights for tail in tails for number in tail.truths),
        ]

    rows = [row(setup, [tail for tail in healthy if tail.setup == setup]) for setup in SETUPS]
    total = row("All", healthy)
    heads = ["Drive, recorder", "Asymmetry alerts", "Tails with a trend alert"]
    print_table(
        "Healthy aircraft", [*heads, "Flights on which the plain rule fires"], [*rows, total]
    )
    trends = sum(bool(tail.trend_alerts) for tail in healthy)
    return [
        ["No asymmetry alert on a healthy flight", total[1], verdict(total[1] == "0")],
        [
            "A trend alert on at most 1 healthy tail in 100",
            total[2],
            verdict(100 * trends <= len(healthy)),
        ],
    ]


def show_sudden(cases: dict[str, list[splits.Case]]) -> list[list[str]]:
    rows = [
        [name, share(case.caught for case in group), share(case.plain_caught for case in group)]
        for name, group in cases.items()
    ]
    print_table("Sudden faults", ["Fault", "Caught", "Plain rule"], rows)
    caught = [case.caught for group in cases.values() for case in group]
    return [
        ["Every split of 4° that lasts 6 s at rest is caught", share(caught), verdict(all(caught))]
    ]


def show_lags(lagging: list[Tail]) -> list[list[str]]:
    rows = []
    for drive in ("b737", "linear"):
        for rate in GROWTH_RATES:
            tails = [
                tail
                for tail in lagging
                if tail.lag and (tail.setup.drive, tail.lag.seconds_per_flight) == (drive, rate)
            ]
            lags = sorted(t.lag.seconds(t.flagged) for t in tails if t.lag and t.flagged)
            rows.append(
                [
                    drive,
                    f"{rate:g}",
                    f"{lags[len(lags) // 2]:.2f}" if lags else "never",
                    *(share(t.in_time(t.flagged, limit) for t in tails) for limit in _LIMITS),
                    share(
                        t.in_time(min(t.plain_flights, default=None), "sustained_split")
                        for t in tails
                    ),
                ]
            )
    heads = ["Drive", "Growth, s a flight", "Median lag when flagged, s"]
    heads += [*(f"Before 3° {words}" for words in _LIMITS.values()), "Plain rule, 3° for 2 s"]
    print_table(f"Growing lags flagged {LEAD_FLIGHTS} flights ahead", heads, rows)
    targets = []
    for limit, words in _LIMITS.items():
        timely = [tail.in_time(tail.flagged, limit) for tail in lagging]
        target = f"90% of lags flagged {LEAD_FLIGHTS} flights before the split is 3° {words}"
        targets.append([target, share(timely), verdict(sum(timely) >= 0.9 * len(timely))])
    return targets


def show_accuracy(healthy: list[Tail]) -> None:
    matches = [match for tail in healthy for match in accuracy.matches(tail)]
    rows = []
    for phase in ("takeoff_retraction", "extension", "go_around", "ground"):
        found = [match.phase for match in matches if match.movement.phase == phase]
        rows.append([phase, share(found), share(label == phase for label in found if label)])
    print_table("Movements of healthy aircraft", ["Phase", "Found", "With the right phase"], rows)
    windows = sum(len(tail.windows) for tail in healthy)
    false = sum(len(accuracy.spurious(tail)) for tail in healthy)
    true = [accuracy.true_airborne_s(tail) for tail in healthy]
    errors = [tail.airborne_s - seconds for tail, seconds in zip(healthy, true, strict=True)]
    worst = max((error / seconds for error, seconds in zip(errors, true, strict=True)), key=abs)
    print(f"Windows where no flap was driven: {false:,} of {windows:,}.")
    print(
        f"Airborne time is off by {sum(errors) / sum(true):+.2%}; on the worst tail, {worst:+.2%}."
    )


def show_specimen(folder: Path, seed: int) -> None:
    trials = specimen.trials(specimen.read_specimen(folder / "flights/b737_specimen.csv"), seed)
    rows = []
    for name in dict.fromkeys(trial.name for trial in trials):
        own = [trial for trial in trials if trial.name == name]
        rows.append([name, share(t.right for t in own), share(t.plain_right for t in own)])
    print_table("Faults injected into the real B737 flight", ["Trial", "Right", "Plain rule"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.flaps")
    parser.add_argument("data", nargs="?", type=Path, help="the public sample data folder")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    arguments = parser.parse_args()
    seed = arguments.seed
    print("Simulating about 30,000 flights", file=sys.stderr)
    with ProcessPoolExecutor(arguments.jobs) as pool:

        def on_every_setup(trial: Callable[..., list], **size: int) -> list:
            results = pool.map(partial(trial, seed=seed, **size), SETUPS)
            return [item for result in results for item in result]

        tails = on_every_setup(follow_fleet, healthy=15, lagging=12, length=130)
        at_rest = on_every_setup(splits.rest_splits, tails=20, length=8)
        jams = on_every_setup(splits.jams, tails=20)
        offsets = on_every_setup(splits.sensor_offsets, tails=10)
    healthy = [tail for tail in tails if not tail.lag]
    targets = show_healthy(healthy)
    targets += show_sudden(
        {
            "4° for 6 s at rest": [case for case in at_rest if not case.filler],
            "The same, on a recorder with 13% filler": [case for case in at_rest if case.filler],
            "Jam (critical where the split passes 10°)": jams,
            "Sensor offset of 4°": offsets,
        }
    )
    targets += show_lags([tail for tail in tails if tail.lag])
    show_accuracy(healthy)
    if arguments.data:
        show_specimen(arguments.data, seed)
    print_table("Targets, on simulated flights", ["Target", "Measured", ""], targets)


if __name__ == "__main__":
    main()
