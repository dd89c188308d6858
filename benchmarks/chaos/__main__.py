"""python -m benchmarks.chaos: exits 1 unless every run ends as it must."""

import argparse
import sys
import tempfile
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.chaos import feed
from benchmarks.chaos.runs import OUTAGES, RUNS, Run, Verdict, carry_out
from deploy.kafka.broker import Broker, unwind_on_sigterm

_PARTS = ("flap-windows", "failure-rates", "alerts", "forecasts", "risk", "dead-letter", "counters")


def _row(run: Run, verdict: Verdict | None) -> str:
    if verdict is None:
        return f"| {run.name} |{' |' * (len(_PARTS) + 2)} **FAILED** to finish |"
    differences = verdict.expected.differences(verdict.found)
    cells = [
        f"{len(differences.get(part, ()))}/{len(verdict.expected.results[part])}" for part in _PARTS
    ]
    passing = len(verdict.found.fired - verdict.expected.fired)
    result = "loss reported" if run.must_differ else "same"
    cells += [str(verdict.found.repeats), str(passing), result if verdict.passed else "**FAILED**"]
    return f"| {run.name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description="Inject faults and compare the results.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="just the runs whose name holds this")
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time")
    parser.add_argument("--keep", type=Path, help="keep logs and state in this new folder")
    arguments = parser.parse_args()
    runs = [run for run in RUNS if arguments.only.lower() in run.name.lower()]
    if not runs:
        parser.error(f"the runs are: {'; '.join(run.name for run in RUNS)}")
    spec = feed.fleet(arguments.seed, tails=9, flights_each=24)
    unwind_on_sigterm()

    def attempt(run: Run) -> Verdict | None:
        own = folder / f"run-{RUNS.index(run)}"
        try:
            if run is OUTAGES:
                with Broker(own / "kafka") as own_broker:
                    verdict = carry_out(run, spec, own_broker, own)
            else:
                verdict = carry_out(run, spec, broker, own)
        except Exception:
            print(f"{run.name}:\n{traceback.format_exc()}", file=sys.stderr)
            return None
        problem = "" if verdict.passed else "\n" + verdict.expected.explain(verdict.found)
        print(f"{run.name}: {'passed' if verdict.passed else 'FAILED'}{problem}", file=sys.stderr)
        return verdict

    with tempfile.TemporaryDirectory(prefix="qarwatch-chaos-") as scratch:
        folder = arguments.keep or Path(scratch)
        with Broker(folder / "kafka") as broker, ThreadPoolExecutor(arguments.jobs) as pool:
            verdicts = list(pool.map(attempt, runs))

    print(f"Simulated fleet, seed {spec.seed}. Cells: records that differ / records expected.\n")
    print(f"| Run | {' | '.join(_PARTS)} | Sent again | Passing alerts | Result |")
    print("|---" * (len(_PARTS) + 4) + "|")
    for run, verdict in zip(runs, verdicts, strict=True):
        print(_row(run, verdict))
    print("\nInjected:\n")
    for verdict in verdicts:
        if verdict and verdict.faults:
            faults = ", ".join(f"{count} × {fault}" for fault, count in verdict.faults.items())
            print(f"- {verdict.run.name}: {faults}")
    sys.exit(0 if all(verdict and verdict.passed for verdict in verdicts) else 1)


if __name__ == "__main__":
    main()
