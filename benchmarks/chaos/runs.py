"""The list of fault runs, and how one is carried out and judged."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks.chaos import feed, scenarios
from benchmarks.chaos.compare import Outcome, on_kafka, without_kafka
from benchmarks.chaos.trial import Scenario, Trial
from deploy.kafka.broker import Broker
from deploy.kafka.site import Site
from qarwatch.stream.simulator import FleetSpec
from qarwatch.stream.simulator.operator_settings import settings_toml


@dataclass(frozen=True)
class Run:
    name: str
    scenario: Scenario
    poison: bool = False
    twice: bool = False
    # The guarantee is broken on purpose, so a difference must be found.
    must_differ: bool = False


@dataclass(frozen=True)
class Verdict:
    run: Run
    faults: Counter[str]
    expected: Outcome
    found: Outcome

    @property
    def passed(self) -> bool:
        return bool(self.expected.differences(self.found)) == self.run.must_differ


def _broken(breach: str) -> Run:
    scenario = scenarios.deleted_state if breach == "no recovery" else scenarios.reordered_commit
    return Run(f"Broken on purpose: {breach}", partial(scenario, breach=breach), must_differ=True)


KILLS = Run("30 kills", scenarios.kills, poison=True)
OUTAGES = Run("Broker outages", scenarios.broker_outages)
BROKEN = [_broken(b) for b in ("commit before state", "state before outputs", "no recovery")]
RUNS = [
    KILLS,
    Run("30 graceful restarts", scenarios.restarts),
    OUTAGES,
    Run("No fault", scenarios.no_fault),
    Run("One worker to three and back", scenarios.one_to_three_and_back),
    Run("A frozen worker", scenarios.frozen_worker),
    Run("Deleted state folder", scenarios.deleted_state),
    Run("A send that fails", scenarios.refused_send),
    Run("Every input twice", scenarios.no_fault, twice=True),
    Run("Poison and the year 2165", scenarios.no_fault, poison=True),
    *BROKEN,
]


def carry_out(run: Run, spec: FleetSpec, broker: Broker, folder: Path) -> Verdict:
    messages = feed.good_messages(spec)
    if run.poison:
        messages = feed.with_poison(messages, spec.seed)
    with Site(broker.address, folder) as site:
        site.configure(settings_toml([spec]))
        site.configure({"worker": {"checkpoint_s": 0.3, "session_timeout_s": 2}})
        expected = without_kafka(messages, site.settings)
        if run.twice:
            messages = [message for message in messages for _ in range(2)]
            # The results must be those of one delivery. Only the count of duplicates may differ.
            counters = without_kafka(messages, site.settings).results["counters"]
            expected.results["counters"] |= {s: n for s, n in counters.items() if "duplicate" in s}
        trial = Trial(broker, site, messages, spec.seed)
        run.scenario(trial)
        trial.finish()
        return Verdict(run, trial.faults, expected, on_kafka(site))
