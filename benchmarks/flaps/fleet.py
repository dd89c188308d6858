"""One fleet followed flight by flight: most tails healthy, some with a growing lag."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import cycle, islice, product

from benchmarks.flaps.watch import LIMIT_DEG, Setup, firing, plain_alarms, process
from qarwatch.schemas.flap_windows import FlapWindow
from qarwatch.schemas.outputs import Alert
from qarwatch.stream.simulator import FlightTruth, GrowingLag, deliveries, flights

GROWTH_RATES = (0.01, 0.025, 0.05)
LEAD_FLIGHTS = 10


@dataclass
class Tail:
    """Flight numbers are those of the newest flight delivered when something was raised."""

    setup: Setup
    lag: GrowingLag | None
    truths: dict[int, FlightTruth] = field(default_factory=dict)
    windows: dict[str, FlapWindow] = field(default_factory=dict)
    asymmetry_alerts: list[Alert] = field(default_factory=list)
    trend_alerts: list[tuple[int, Alert]] = field(default_factory=list)
    plain_flights: set[int] = field(default_factory=set)
    airborne_s: float = 0.0

    @property
    def flagged(self) -> int | None:
        return self.trend_alerts[0][0] if self.trend_alerts else None

    def reaches_limit(self, measure: str) -> int:
        """The first flight with a true split over 3°, or else the one after the last flown."""
        over = (
            number
            for number, truth in self.truths.items()
            if any(getattr(movement, measure) > LIMIT_DEG for movement in truth.movements)
        )
        return min(over, default=len(self.truths))

    def in_time(self, flagged: int | None, measure: str) -> bool:
        """An alarm from before the lag began is a false one, and does not count."""
        if self.lag is None or flagged is None:
            return False
        return self.lag.onset < flagged <= self.reaches_limit(measure) - LEAD_FLIGHTS


def follow_fleet(setup: Setup, seed: int, healthy: int, lagging: int, length: int) -> list[Tail]:
    spec = setup.fleet(seed, healthy + lagging, length)
    rng = spec.random("cases")
    kinds = islice(cycle(product(("right", "left"), ("slow", "late"), GROWTH_RATES)), lagging)
    chosen = rng.permutation(spec.tail_names)[:lagging].tolist()
    lags = {
        tail: GrowingLag(tail, int(rng.integers(20, 31)), rate, side, mechanism)
        for tail, (side, mechanism, rate) in zip(chosen, kinds, strict=True)
    }
    spec = replace(spec, faults=tuple(lags.values()))
    runner = setup.runner(spec)
    tails = {name: Tail(setup, lags.get(name)) for name in spec.tail_names}
    newest: dict[str, int] = defaultdict(int)
    last = sum(1 for _ in deliveries(spec))
    for count, (block, truth) in enumerate(flights(spec), start=1):
        tails[truth.tail].truths[truth.number] = truth
        newest[truth.tail] = max(newest[truth.tail], truth.number)
        if len(plain_alarms(block)):
            tails[truth.tail].plain_flights.add(truth.number)
        records = process(runner, block)
        if count % spec.tails == 0 or count == last:
            records += runner.settle()
        for alert in firing(records, "flap_asymmetry"):
            tails[alert.tail].asymmetry_alerts.append(alert)
        for alert in firing(records, "flap_trend"):
            tails[alert.tail].trend_alerts.append((newest[alert.tail], alert))
        for record in records:
            if isinstance(record, FlapWindow):
                tails[record.tail].windows[record.id] = record
                if record.withdrawn:
                    del tails[record.tail].windows[record.id]
    for metric, labels, value in runner.samples():
        if metric.name == "qarwatch_airborne_seconds_total":
            tails[labels[metric.labels.index("tail")]].airborne_s = value
    return list(tails.values())
