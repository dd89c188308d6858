"""Compares each aircraft's flaps with its fleet's, for faults older than its own record."""

from collections.abc import Iterable, Iterator
from statistics import median

import msgspec
from msgspec import field

from qarwatch.models.drift import RECENT, peer_drifts
from qarwatch.schemas.outputs import Alert
from qarwatch.schemas.times import iso
from qarwatch.stream.metrics import Sample
from qarwatch.stream.processors.alerts import AlertBook
from qarwatch.stream.processors.base import Output, Processor
from qarwatch.stream.processors.flaps.trend import (
    SAME_DETENT_DEG,
    Measure,
    Series,
    Trends,
    smallest_change,
    trend_alert,
)

# Aircraft are rigged differently, so a difference must be larger than a change has to be.
_PEER_MARGIN = 2.5
_OUT_OF_SERVICE_S = 90 * 86_400
_TAILS_KEPT = 5_000


class Habit(msgspec.Struct, array_like=True):
    """How an aircraft's usual take-off retraction has gone lately."""

    tail: str
    version: int
    time: int
    start_angle: float
    end_angle: float
    travel_time: float
    lag: float | None
    # Measures that already have an alert against the aircraft's own past.
    alerted: list[Measure]


def habit(tail: str, version: int, trends: Trends, book: AlertBook) -> Habit | None:
    travel, lag = trends.usual_retraction("travel_time"), trends.usual_retraction("lag")
    if travel is None or travel.count < RECENT:
        return None
    measures: tuple[Measure, ...] = ("lag", "travel_time")
    return Habit(
        tail,
        version,
        travel.times[-1],
        travel.start_angle,
        travel.end_angle,
        travel.typical(),
        lag.typical() if lag and lag.count >= RECENT else None,
        [measure for measure in measures if book.firing(measure)],
    )


class Peers(msgspec.Struct):
    fleet: str
    habits: dict[str, Habit] = {}
    changed: bool = False
    book: AlertBook = field(default_factory=AlertBook)


class PeersProcessor(Processor[Peers, Habit]):
    """Keyed by fleet."""

    name = "flap_peers"
    state_type = Peers
    record_type = Habit

    def initial(self, key: str) -> Peers:
        return Peers(key)

    def step(self, state: Peers, record: Habit) -> list[Output]:
        known = state.habits.get(record.tail)
        if known is None or (record.time, record.version) > (known.time, known.version):
            state.habits[record.tail] = record
            state.changed = True
        if len(state.habits) > _TAILS_KEPT:
            del state.habits[min(state.habits.values(), key=lambda h: (h.time, h.tail)).tail]
        return []

    def unsettled(self, state: Peers) -> bool:
        return state.changed

    def settle(self, state: Peers) -> list[Output]:
        state.changed = False
        habits = sorted(state.habits.values(), key=lambda habit: habit.tail)
        present = median(habit.time for habit in habits) if habits else 0
        flying = [habit for habit in habits if present - habit.time < _OUT_OF_SERVICE_S]
        outliers = [
            alert for group in _by_detent(flying) for alert in self._outliers(state.fleet, group)
        ]
        return [*state.book.reconcile(outliers)]

    def samples(self, state: Peers) -> Iterable[Sample]:
        return state.book.samples(state.fleet)

    def _outliers(self, fleet: str, group: list[Habit]) -> Iterator[Alert]:
        settings = self.settings.for_fleet(fleet).flaps
        measures: tuple[Measure, ...] = ("lag", "travel_time")
        for measure in measures:
            members = [habit for habit in group if getattr(habit, measure) is not None]
            drifts = peer_drifts([getattr(habit, measure) for habit in members])
            for member, drift in zip(members, drifts or (), strict=False):
                rate = abs(member.end_angle - member.start_angle) / max(member.travel_time, 0.1)
                smallest = _PEER_MARGIN * smallest_change(measure, drift.baseline, rate, settings)
                if measure not in member.alerted and drift.exceeds(settings.trend_sigmas, smallest):
                    series = Series(
                        measure, "takeoff_retraction", member.start_angle, member.end_angle
                    )
                    yield trend_alert(member.tail, fleet, iso(member.time), "fleet", series, drift)


def _by_detent(habits: list[Habit]) -> list[list[Habit]]:
    groups: list[list[Habit]] = []
    for member in habits:
        for group in groups:
            if (
                abs(group[0].start_angle - member.start_angle) <= SAME_DETENT_DEG
                and abs(group[0].end_angle - member.end_angle) <= SAME_DETENT_DEG
            ):
                group.append(member)
                break
        else:
            groups.append([member])
    return groups
