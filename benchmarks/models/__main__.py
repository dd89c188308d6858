"""MovingKriging against its peers and its targets: python -m benchmarks.models DATA."""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.models import accuracy, growth
from benchmarks.models.limit_states import STATES, agreement
from benchmarks.tables import table, verdict

_STANDARD_ERRORS = 3.0


def limit_states() -> tuple[str, list[list[str]]]:
    found = {name: agreement(state) for name, state in STATES.items()}
    rows = [
        [name, f"{a.exact_pf:.5f}", f"{a.pf:.5f}", f"{a.pf_gap:.1f}", f"{a.sensitivity_gap:.1f}"]
        for name, a in found.items()
    ]
    heads = ["Limit state", "Exact Pf", "Ours", "Gap, standard errors", "Worst sensitivity's gap"]
    worst = max(max(a.pf_gap, a.sensitivity_gap) for a in found.values())
    goal = f"Pf and sensitivities within {_STANDARD_ERRORS:g} standard errors of closed forms"
    return table(heads, rows), [[goal, f"{worst:.1f} at worst", verdict(worst <= _STANDARD_ERRORS)]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the sample data folder")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    trials = {}
    with threadpool_limits(1):
        for name, problem in accuracy.problems(options.data).items():
            trials[name] = [accuracy.trial(problem, seed) for seed in range(options.seeds)]
            print(f"Measured {name}", file=sys.stderr, flush=True)
        parts = [accuracy.report(trials), limit_states(), growth.report()]
    for text, _ in parts:
        print(text, end="\n\n")
    print(table(["Target", "Measured", ""], [goal for _, goals in parts for goal in goals]))


if __name__ == "__main__":
    main()
