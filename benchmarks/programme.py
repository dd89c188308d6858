"""False alarms and cost of the fleet processors, on simulated logbooks fed as they would arrive.

Run as `python -m benchmarks.programme`.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from qarwatch.schemas.messages import Message, Topic
from qarwatch.schemas.outputs import Alert, OutputRecord
from qarwatch.schemas.times import month_name, month_number, month_start
from qarwatch.stream.core.processor import Handoff
from qarwatch.stream.pipeline import LocalRunner
from qarwatch.stream.reliability import flown_hours
from qarwatch.stream.settings import settings_from

START = month_number("2016-01")
FLEETS, MONTHS, RISE_MONTHS = 20, 36, 3
# Defects in an average month.
CHAPTERS = {"21": 0.5, "27": 5.0, "32": 20.0, "34": 60.0}
TRIPLED = "27"
HOURS = (
    "none",
    "reported a month late",
    "frames, 30% a month late",
    "frames of 10 to 90% of tails",
)


def message(topic: Topic, **fields: object) -> Message:
    return Message(topic, "", msgspec.json.encode(fields), "benchmark")


def arrivals(hours: str, rng: np.random.Generator) -> dict[int, list[Message | Handoff]]:
    """By the month of arrival. Flying has a season, and 13% of reports come a month late."""
    due: dict[int, list[Message | Handoff]] = defaultdict(list)
    for index in range(MONTHS + RISE_MONTHS):
        month = month_name(START + index)
        activity = (1 - 0.2 * np.cos(index * np.pi / 6)) * rng.normal(1, 0.03)
        flown = float(10_000 * activity)
        for ata, mean in CHAPTERS.items():
            factor = 3 if ata == TRIPLED and index >= MONTHS else 1
            for n in range(rng.poisson(mean * activity * factor)):
                report = message(
                    Topic.DEFECTS, id=f"{month}-{ata}-{n}", time=f"{month}-15", ata=ata
                )
                due[index + (rng.random() < 0.13)].append(report)
        if hours == HOURS[1]:
            due[index + 1].append(message(Topic.UTILISATION, month=month, hours=flown))
        elif hours == HOURS[2]:
            due[index].append(flown_hours("default", "A", month, 0.7 * flown, 1))
            due[index + 1].append(flown_hours("default", "A", month, flown, 2))
        elif hours == HOURS[3]:
            due[index].append(flown_hours("default", "A", month, rng.uniform(0.1, 0.9) * flown, 1))
    return due


def firing(records: Iterable[OutputRecord]) -> Iterator[Alert]:
    return (r for r in records if isinstance(r, Alert) and r.status == "firing")


def live_alarms() -> None:
    judged = FLEETS * (len(CHAPTERS) + 1) * (MONTHS - 6)
    print(
        f"Simulated steady fleets, settled monthly: share of {judged:,} series-months that fired\n"
    )
    print("| Hours | `failure_rate` | At most 1% | `failure_rate_forecast` | Tripling caught |")
    print("|---|---|---|---|---|")
    for hours in HOURS:
        raised: Counter[str] = Counter()
        caught = 0
        for seed in range(FLEETS):
            runner, due = LocalRunner(), arrivals(hours, np.random.default_rng(seed))
            steady, rising = {}, set()
            for index in range(MONTHS + RISE_MONTHS):
                for item in due[index]:
                    if isinstance(item, Handoff):
                        runner.deliver([item])
                    else:
                        runner.feed(item)
                for alert in firing(runner.settle()):
                    if index < MONTHS:
                        steady[alert.id] = alert.kind
                    elif alert.kind == "failure_rate":
                        rising.add(alert.ata)
            raised.update(steady.values())
            caught += TRIPLED in rising
        share = raised["failure_rate"] / judged
        print(
            f"| {hours} | {share:.2%} | {'met' if share <= 0.01 else 'MISSED'} |"
            f" {raised['failure_rate_forecast'] / judged:.2%} | {caught} of {FLEETS} |"
        )


def risk_noise(aircraft: int = 500, faults: int = 30) -> None:
    runner, rng = LocalRunner(), np.random.default_rng(0)
    for tail in range(aircraft):
        for n, grade in enumerate(
            rng.choice([1, 2, 3, 4], faults, p=[0.4, 0.3, 0.2, 0.1]).tolist()
        ):
            when = month_start(START + n)
            fields = {"consequence": grade, "rate_low": 2e-4, "rate_high": 8e-4}
            runner.feed(
                message(Topic.DEFECTS, id=f"{tail}-{n}", time=when, ata=32, tail=tail, **fields)
            )
    alerts = [a for a in firing(runner.settle()) if a.kind == "risk_forecast" and a.tail]
    print(
        f"\n`risk_forecast` fired on {len(alerts)} of {aircraft} curves of {faults} random faults."
    )


def size_and_cost(tails: int = 2_000, defects: int = 5_000, months: int = 120) -> None:
    """The last three months are at full scale; earlier ones have a tenth of the records."""
    defaults = {"chapters": {"32": {"consequence": 2}}}
    runner, rng = LocalRunner(settings_from({"risk": defaults})), np.random.default_rng(0)
    chapters = [32] * 5 + list(range(21, 36))
    fed, feeding = 0, 0.0
    for index in range(months):
        month, part = month_name(START + index), 1 if index >= months - 3 else 10
        batch = [
            message(Topic.UTILISATION, month=month, tail=f"N{tail:05}", hours=250.5)
            for tail in range(tails // part)
        ] + [
            message(
                Topic.DEFECTS,
                id=f"SIMULATED{month}{n:05}",
                time=f"{month}-{rng.integers(1, 29):02}",
                ata=chapters[n % len(chapters)],
                tail=f"N{rng.integers(tails):05}",
            )
            for n in range(defects // part)
        ]
        began = time.process_time()
        for item in batch:
            runner.feed(item)
        fed, feeding = fed + len(batch), feeding + time.process_time() - began
    began = time.process_time()
    runner.settle()
    settling = time.process_time() - began
    print("\n| Stage | Keys | Largest state, kB | Under 1 MB |\n|---|---|---|---|")
    for stage, states in runner.states.items():
        if states:
            size = max(len(msgspec.msgpack.encode(state)) for state in states.values())
            verdict = "met" if size < 1e6 else "MISSED"
            print(f"| {stage} | {len(states):,} | {size / 1000:.1f} | {verdict} |")
    print("\n| Records | CPU per record, µs | CPU to settle all of them, s |\n|---|---|---|")
    print(f"| {fed:,} | {feeding / fed * 1e6:.0f} | {settling:.1f} |")


if __name__ == "__main__":
    live_alarms()
    risk_noise()
    size_and_cost()
