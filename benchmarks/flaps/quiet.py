"""Healthy simulated flights with every detector on, and the systems that move flaps by themselves.

python -m benchmarks.flaps.quiet [--flights N] [--seed N]
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

from benchmarks.flaps.watch import SETUPS, process
from benchmarks.tables import table, verdict
from qarwatch.schemas.flights import FlightRecord
from qarwatch.schemas.outputs import Alert
from qarwatch.stream.pipeline import LocalRunner
from qarwatch.stream.settings import Settings
from qarwatch.stream.simulator import FleetSpec, flights, settings_for

TAILS, FLIGHTS_EACH = 10, 125
_LEVERS = ("degrees", "detent", "synchro")
_FURTHER_PAIRS = ((), ("slat",), (), ("flap_outboard",), ())


def healthy_fleet(fleet: int, seed: int) -> FleetSpec:
    setup = SETUPS[fleet % len(SETUPS)]
    spec = setup.fleet(1_000 * (seed + 1) + fleet, TAILS, FLIGHTS_EACH)
    pairs = _FURTHER_PAIRS[fleet % len(_FURTHER_PAIRS)]
    surfaces = (f"{pair}_{side}" for pair in pairs for side in ("left", "right"))
    return replace(
        spec,
        channels=(*spec.channels, "flap_lever", *surfaces),
        lever=_LEVERS[fleet % len(_LEVERS)],
        load_relief=0.1,
        auto_retraction=0.1,
        autoslats=0.05,
    )


def follow(fleet: int, seed: int) -> tuple[Counter[str], list[str]]:
    """What one fleet's flights gave, and the summaries of its warnings."""
    setup, spec = SETUPS[fleet % len(SETUPS)], healthy_fleet(fleet, seed)
    settings = settings_for(spec)
    if not setup.declared:
        settings = Settings(detectors=settings.for_fleet(spec.name).detectors)
    runner, alerts, verdicts = LocalRunner(settings), {}, {}
    for block, _ in flights(spec):
        for record in process(runner, block):
            if isinstance(record, Alert) and record.status == "firing":
                alerts[record.id] = record
            elif isinstance(record, FlightRecord):
                verdicts[record.id] = record.verdict
    alerts |= {record.id: record for record in runner.settle() if isinstance(record, Alert)}
    counts = Counter(f"Flight records: {name}" for name in verdicts.values())
    counts.update(f"{a.severity}: {a.evidence.get('problem', a.kind)}" for a in alerts.values())
    warnings = [a for a in alerts.values() if a.severity != "info"]
    counts["Flap warnings"] = sum(alert.kind.startswith("flap_") for alert in warnings)
    return counts, [f"Fleet {fleet} ({setup}), {a.time}: {a.summary}" for a in warnings]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.flaps.quiet")
    parser.add_argument("--flights", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    fleets = -(-arguments.flights // (TAILS * FLIGHTS_EACH))
    totals: Counter[str] = Counter()
    with ProcessPoolExecutor() as pool:
        for counts, warnings in pool.map(partial(follow, seed=arguments.seed), range(fleets)):
            totals.update(counts)
            for warning in warnings:
                print(warning, flush=True)
    print(f"\n{fleets * TAILS * FLIGHTS_EACH:,} healthy simulated flights\n")
    print(table(["What", "Count"], [[name, f"{totals[name]:,}"] for name in sorted(totals)]))
    print(f"\nNo flap warning: {verdict(totals['Flap warnings'] == 0)}")


if __name__ == "__main__":
    main()
