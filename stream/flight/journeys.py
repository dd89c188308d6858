"""An aircraft's earliest and latest flights: what was measured on each kind of movement."""

import math
from bisect import bisect_left, bisect_right
from typing import Literal, NamedTuple, get_args

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...models.drift import BASELINE
from ...schemas.flap_windows import FlapWindow, Phase
from ...schemas.times import parse_time

Measure = Literal["lag", "travel_time", "rest_split"]
MEASURES: tuple[Measure, ...] = get_args(Measure)

_JOURNEYS_KEPT = 16
_FLIGHTS_KEPT = BASELINE + 30
# A sensor offset moves both ends of a journey, but leaves its length as it was.
_SAME_START_DEG = 3.0
_SAME_LENGTH_DEG, _SAME_LENGTH_SHARE = 0.55, 0.03
_SHORTEST_TRAVEL_DEG = 2.0
_SHORTEST_TRAVEL_S = 3.0
_EMPTY_FLIGHT = np.full((len(MEASURES), _JOURNEYS_KEPT), np.nan, dtype="<f2").tobytes()


class Journey(NamedTuple):
    phase: Phase
    start: float
    end: float

    def resembles(self, other: "Journey") -> bool:
        if self.phase != other.phase or abs(self.start - other.start) > _SAME_START_DEG:
            return False
        length = self.end - self.start
        tolerance = max(_SAME_LENGTH_DEG, _SAME_LENGTH_SHARE * abs(length))
        return abs(length - (other.end - other.start)) <= tolerance


class History(msgspec.Struct):
    """Flights are in time order. Travel time is kept as its logarithm, so that shares add up."""

    journeys: list[Journey] = []
    times: list[int] = []
    cells: bytearray = msgspec.field(default_factory=bytearray)
    flights_seen: int = 0
    open_flight: tuple[str, int] | None = None

    @property
    def table(self) -> NDArray[np.float16]:
        """A writable view, by flight, measure and journey."""
        cells = np.frombuffer(self.cells, dtype="<f2")
        return cells.reshape(-1, len(MEASURES), _JOURNEYS_KEPT)

    def add(self, window: FlapWindow) -> bool:
        """Returns whether the movement was one that can be compared with others."""
        moved = [side for side in (window.left, window.right) if side and side.travel_time]
        if not (window.complete and moved):
            return False
        # The faster side, so that one slow side shows as a lag and not as a second finding.
        side = max(moved, key=lambda side: side.rate or 0.0)
        if abs(side.end_angle - side.start_angle) < _SHORTEST_TRAVEL_DEG:
            return False
        column = self._column(Journey(window.phase, side.start_angle, side.end_angle))
        seconds = side.travel_time or 0.0
        travel_time = math.log(seconds) if seconds >= _SHORTEST_TRAVEL_S else None
        # Without a lag, a side has stuck: the split alert covers that.
        rest_split = None if window.lag is None else window.rest_split
        values = (window.lag, travel_time, rest_split)
        row = self._row(window, column)
        self.table[row, :, column] = [math.nan if value is None else value for value in values]
        return True

    def forget(self, start: int, end: int) -> None:
        """The flights that began in these epoch seconds."""
        first, stop = bisect_left(self.times, start), bisect_right(self.times, end)
        size = len(_EMPTY_FLIGHT)
        del self.times[first:stop], self.cells[first * size : stop * size]
        self.open_flight = None

    def _column(self, journey: Journey) -> int:
        for column, known in enumerate(self.journeys):
            if journey.resembles(known):
                return column
        if len(self.journeys) < _JOURNEYS_KEPT:
            self.journeys.append(journey)
            return len(self.journeys) - 1
        flown = (~np.isnan(self.table[BASELINE - _FLIGHTS_KEPT :])).max(axis=1)
        rarest = int((np.arange(1, len(flown) + 1) @ flown).argmin())
        self.journeys[rarest], self.table[:, :, rarest] = journey, np.nan
        return rarest

    def _row(self, window: FlapWindow, column: int) -> int:
        if self.open_flight and self.open_flight[0] == window.flight:
            row = self.open_flight[1]
            # Legs may share a flight number, so a movement made again starts another flight.
            if all(map(math.isnan, self.table[row, :, column].tolist())):
                return row
        size = len(_EMPTY_FLIGHT)
        if len(self.times) >= _FLIGHTS_KEPT:
            # The earliest stay, or the baseline would creep along with slow wear.
            del self.times[BASELINE], self.cells[BASELINE * size : (BASELINE + 1) * size]
        time = int(parse_time(window.start))
        row = bisect_right(self.times, time)
        self.times.insert(row, time)
        self.cells[row * size : row * size] = _EMPTY_FLIGHT
        self.flights_seen += 1
        self.open_flight = (window.flight, row)
        return row
