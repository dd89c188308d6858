"""What the report keeps of the flap windows, which can be far larger than memory."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from qarwatch.schemas.flap_windows import FlapWindow
from qarwatch.schemas.outputs import Alert
from qarwatch.schemas.times import parse_time, possible_time
from qarwatch.stream.report.movements import Movements, Retraction, Score, Window, pack

_NOT_SCORED = "Not scored."
_MOST_OUTCOMES = 256


class Aircraft(NamedTuple):
    """`flights` has a time and a lag for each. `outcomes` counts what the model made of its
    retractions: `scored`, `out_of_range`, or why it could not. `score` is the newest result."""

    fleet: str
    tail: str
    months: set[str]
    flights: NDArray[np.float64]
    retraction: Retraction | None
    outcomes: Counter[str]
    score: Score | None

    @property
    def lags(self) -> NDArray[np.float64]:
        return self.flights[np.isfinite(self.flights[:, 1])]


class Flights:
    """Keeps a few figures of each movement, and in full only those that show an alert."""

    def __init__(self, alerts: Iterable[Alert]) -> None:
        self.simulated_model = False
        self._decoder = msgspec.json.Decoder(Window)
        self._packed: dict[tuple[str, str], bytearray] = defaultdict(bytearray)
        self._outcomes = ["", "scored", "out_of_range", _NOT_SCORED]
        self._scores: dict[tuple[str, str], tuple[tuple[bool, float, int], Score]] = {}
        self._wanted: dict[str | None, list[tuple[float, str]]] = defaultdict(list)
        self._shown: dict[str, tuple[float, int, bytes]] = {}
        for alert in alerts:
            if alert.kind.startswith("flap_") and alert.kind != "flap_asymmetry":
                self._wanted[alert.tail].append((parse_time(alert.time), alert.id))

    def add(self, value: bytes) -> None:
        window = self._decoder.decode(value)
        key, time, score = (window.fleet, window.tail), possible_time(window.start), window.model
        row = pack(window, time, self._outcome(score) if score else 0)
        self._packed[key] += row
        if score:
            self.simulated_model |= score.simulated
            rank = score.rolling_reliability is not None, time, window.revision
            if key not in self._scores or rank >= self._scores[key][0]:
                self._scores[key] = rank, score
        if window.phase == "takeoff_retraction":
            candidate = time, window.revision, value
            for raised, id in self._wanted.get(window.tail, ()):
                if time <= raised and candidate >= self._shown.get(id, candidate):
                    self._shown[id] = candidate

    def aircraft(self) -> Iterator[Aircraft]:
        """In order of fleet and tail."""
        for key, packed in sorted(self._packed.items()):
            movements = Movements(packed)
            yield Aircraft(
                *key,
                movements.months(),
                movements.flight_lags(),
                movements.usual_retraction(),
                Counter({self._outcomes[n]: c for n, c in movements.outcomes().items() if n}),
                self._scores[key][1] if key in self._scores else None,
            )

    def retraction_before(self, alert: Alert) -> FlapWindow | None:
        """The aircraft's last take-off retraction up to a trend or model alert."""
        try:
            return msgspec.json.decode(self._shown[alert.id][2], type=FlapWindow)
        except (KeyError, ValueError):
            return None

    def _outcome(self, score: Score) -> int:
        outcome = {True: "scored", False: "out_of_range", None: score.note}[score.in_range]
        if outcome and outcome not in self._outcomes and len(self._outcomes) < _MOST_OUTCOMES:
            self._outcomes.append(outcome)
        return self._outcomes.index(outcome if outcome in self._outcomes[1:] else _NOT_SCORED)
