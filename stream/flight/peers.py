"""Compares each aircraft's flaps with its fleet's, for faults older than its own record."""

from collections.abc import Iterable, Iterator
from statistics import median

import msgspec
import numpy as np
from msgspec import field

from ...models.drift import RECENT, peer_drifts
from ...schemas.outputs import Alert
from ...schemas.times import iso
from ..core.alert_book import AlertBook
from ..core.metrics import Sample
from ..core.processor import Output, Processor
from .journeys import MEASURES, History, Journey, Measure
from .notices import trend_alert
from .trend import UNPAUSED_WITHIN, smallest_change

_ANY_JOURNEY = Journey("unknown", 0.0, 0.0)
# Aircraft are rigged differently, so a difference must be larger than a change has to be.
_PEER_MARGIN = 2.5
_OUT_OF_SERVICE_S = 90 * 86_400
_TAILS_KEPT = 5_000


class Figure(msgspec.Struct, array_like=True):
    """`alerted` if there is already an alert against the aircraft's own past."""

    journey: Journey
    value: float
    alerted: bool


class Habit(msgspec.Struct, array_like=True):
    """How an aircraft's flaps have moved lately."""

    tail: str
    version: int
    time: int
    figures: dict[Measure, Figure]


def habit(tail: str, version: int, history: History, book: AlertBook) -> Habit | None:
    table = history.table.astype(float)
    figures: dict[Measure, Figure] = {}
    lags = table[-2 * RECENT :, MEASURES.index("lag")]
    if (~np.isnan(lags)).any(axis=1).sum() >= RECENT:
        lag = median(lags[~np.isnan(lags)].tolist())
        figures["lag"] = Figure(_ANY_JOURNEY, lag, bool(book.firing("lag")))
    travels = table[:, MEASURES.index("travel_time")]
    counts = (~np.isnan(travels)).sum(axis=0).tolist()
    # The retraction after landing is one selection under no load, so it compares best.
    _, column, journey = max(
        (
            ((journey.phase == "ground", counts[column]), column, journey)
            for column, journey in enumerate(history.journeys)
            if journey.end < journey.start and counts[column] >= UNPAUSED_WITHIN
        ),
        default=(None, 0, None),
    )
    if journey:
        quickest = travels[~np.isnan(travels[:, column]), column][-UNPAUSED_WITHIN:].min()
        figures["travel_time"] = Figure(journey, float(quickest), bool(book.firing("travel_time")))
    return Habit(tail, version, history.times[-1], figures) if figures else None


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
