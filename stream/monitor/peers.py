"""Compares each aircraft's flaps with its fleet's, for faults older than its own record."""

from collections.abc import Iterable, Iterator
from statistics import median

import msgspec
from msgspec import field

from ...models.drift import peer_drifts
from ...schemas.outputs import Alert
from ...schemas.times import iso
from ..core.alert_book import AlertBook
from ..core.metrics import Sample
from ..core.processor import Output, Processor
from ..detectors.flap_trend import PEERS, Habit, smallest_change, trend_alert
from ..flight.journeys import MEASURES, Journey, Measure

# Aircraft are rigged differently, so a difference must be larger than a change has to be.
_PEER_MARGIN = 2.5
_OUT_OF_SERVICE_S = 90 * 86_400
_TAILS_KEPT = 5_000


class Peers(msgspec.Struct):
    fleet: str
    habits: dict[str, Habit] = {}
    changed: bool = False
    book: AlertBook = field(default_factory=AlertBook)


class PeersProcessor(Processor[Peers, Habit]):
    """Keyed by fleet."""

    name = PEERS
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
        return [*state.book.reconcile(self._outliers(state.fleet, flying))]

    def samples(self, state: Peers) -> Iterable[Sample]:
        return state.book.samples(state.fleet)

    def _outliers(self, fleet: str, habits: list[Habit]) -> Iterator[Alert]:
        settings = self.settings.for_fleet(fleet).flaps
        for measure in MEASURES:
            for group in _by_journey(habits, measure):
                drifts = peer_drifts([member.figures[measure].value for member in group])
                for member, drift in zip(group, drifts, strict=False):
                    smallest = _PEER_MARGIN * smallest_change(measure, settings)
                    unusual = drift.exceeds(settings.trend_sigmas, smallest)
                    if unusual and not member.figures[measure].alerted:
                        time = iso(member.time)
                        yield trend_alert(member.tail, fleet, time, measure, "flight", drift, None)


def _by_journey(habits: list[Habit], measure: Measure) -> Iterable[list[Habit]]:
    groups: dict[Journey, list[Habit]] = {}
    for member in habits:
        if figure := member.figures.get(measure):
            known = (journey for journey in groups if journey.resembles(figure.journey))
            groups.setdefault(next(known, figure.journey), []).append(member)
    return groups.values()
