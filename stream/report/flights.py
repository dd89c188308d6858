"""What the report keeps of the flap windows, which can be far larger than memory."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from sys import intern

import msgspec

from qarwatch.schemas.flap_windows import FlapWindow, SideTravel
from qarwatch.schemas.outputs import Alert
from qarwatch.schemas.times import parse_time, possible_time

# Of the movements other than take-off retractions, for each aircraft.
_OTHERS_KEPT = 100


class Score(msgspec.Struct, gc=False):
    """A model's result without its predictions."""

    name: str
    simulated: bool = False
    in_range: bool | None = None
    rolling_reliability: float | None = None
    sensitivities: dict[str, float] = {}
    note: str | None = None


class _Window(msgspec.Struct, kw_only=True, gc=False):
    """A flap window without its samples, which the decoder then only has to skip."""

    id: str
    revision: int = 0
    tail: str
    fleet: str
    phase: str
    start: str
    complete: bool
    lag: float | None
    left: SideTravel | None
    right: SideTravel | None
    model: Score | None = None


class Movement(msgspec.Struct, gc=False):
    """`outcome` is what the model made of it: `scored`, `out_of_range`, or why it could not."""

    time: float
    revision: int
    lag: float | None
    travel_time: float | None
    outcome: str | None


@dataclass
class Aircraft:
    fleet: str
    tail: str
    retractions: dict[str, Movement] = field(default_factory=dict)
    others: dict[str, Movement] = field(default_factory=dict)
    months: set[str] = field(default_factory=set)
    score: Score | None = None
    scored_at: tuple[bool, float] = (False, 0.0)

    def movements(self) -> list[Movement]:
        """Its take-off retractions in time order or, if none was seen, its latest movements."""
        if self.retractions:
            return sorted(self.retractions.values(), key=lambda movement: movement.time)
        return sorted(self.others.values(), key=lambda movement: movement.time)[-_OTHERS_KEPT:]


class Flights:
    """Keeps a few figures of each movement, and in full only those that show an alert."""

    def __init__(self, alerts: Iterable[Alert]) -> None:
        self.aircraft: dict[tuple[str, str], Aircraft] = {}
        self.simulated_models: set[str] = set()
        self._decoder = msgspec.json.Decoder(_Window)
        self._wanted: dict[str | None, list[tuple[float, str]]] = defaultdict(list)
        self._shown: dict[str, tuple[float, int, bytes]] = {}
        for alert in alerts:
            if alert.kind.startswith("flap_") and alert.kind != "flap_asymmetry":
                self._wanted[alert.tail].append((parse_time(alert.time), alert.id))

    def add(self, value: bytes) -> None:
        window = self._decoder.decode(value)
        time = possible_time(window.start)
        key = window.fleet, window.tail
        aircraft = self.aircraft.get(key) or self.aircraft.setdefault(key, Aircraft(*key))
        known = aircraft.retractions.get(window.id) or aircraft.others.get(window.id)
        if known:
            if known.revision > window.revision:
                return
            aircraft.retractions.pop(window.id, None)
            aircraft.others.pop(window.id, None)
        aircraft.months.add(window.start[:7])
        if window.phase == "takeoff_retraction":
            aircraft.retractions[window.id] = _movement(window, time)
            self._keep_score(aircraft, window.model, time)
            self._keep_for_alerts(window.tail, (time, window.revision, value))
        else:
            aircraft.others[window.id] = _movement(window, time)
            if len(aircraft.others) > 3 * _OTHERS_KEPT:
                by_time = sorted(aircraft.others.items(), key=lambda item: item[1].time)
                aircraft.others = dict(by_time[-_OTHERS_KEPT:])

    def retraction_before(self, alert: Alert) -> FlapWindow | None:
        """The aircraft's last take-off retraction up to a trend or model alert."""
        try:
            return msgspec.json.decode(self._shown[alert.id][2], type=FlapWindow)
        except (KeyError, ValueError):
            return None

    def _keep_score(self, aircraft: Aircraft, score: Score | None, time: float) -> None:
        if score is None:
            return
        if score.simulated:
            self.simulated_models.add(score.name)
        rank = score.rolling_reliability is not None, time
        if rank >= aircraft.scored_at:
            aircraft.score, aircraft.scored_at = score, rank

    def _keep_for_alerts(self, tail: str, candidate: tuple[float, int, bytes]) -> None:
        for time, id in self._wanted.get(tail, ()):
            if candidate[0] <= time and candidate >= self._shown.get(id, candidate):
                self._shown[id] = candidate


def _movement(window: _Window, time: float) -> Movement:
    outcome = None
    if score := window.model:
        known = {True: "scored", False: "out_of_range", None: score.note or "Not scored."}
        outcome = intern(known[score.in_range])
    if not window.complete:
        return Movement(time, window.revision, None, None, outcome)
    times = [side.travel_time for side in (window.left, window.right) if side and side.travel_time]
    travel_time = max(times, default=None)
    return Movement(time, window.revision, window.lag, travel_time, outcome)
