"""One aircraft's flap movements, packed: three years of a large fleet hold millions."""

import math
import struct
from collections import Counter
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from qarwatch.schemas.flap_windows import SideTravel

_FIELDS = {
    "id": "q",
    "revision": "I",
    "flight": "I",
    "time": "I",
    "retraction": "?",
    "outcome": "B",
    "lag": "f",
    "travel_time": "f",
    "start_angle": "e",
    "end_angle": "e",
}
_ROW = struct.Struct("=" + "".join(_FIELDS.values()))
_TABLE = np.dtype(list(_FIELDS.items()))
# Flight numbers repeat from day to day, and with them the name of a flight.
_BETWEEN_FLIGHTS_S = 20 * 3600
_LATEST_RETRACTIONS = 30


class Score(msgspec.Struct, gc=False):
    """A model's result without its predictions."""

    name: str
    simulated: bool = False
    in_range: bool | None = None
    rolling_reliability: float | None = None
    sensitivities: dict[str, float] = {}
    note: str | None = None


class Window(msgspec.Struct, kw_only=True, gc=False):
    """A flap window without its samples, which the decoder then only has to skip."""

    id: str
    revision: int = 0
    tail: str
    flight: str
    fleet: str
    phase: str
    start: str
    complete: bool
    lag: float | None
    left: SideTravel | None
    right: SideTravel | None
    model: Score | None = None


class Retraction(NamedTuple):
    start_angle: int
    end_angle: int
    travel_time: float


def pack(window: Window, time: float, outcome: int) -> bytes:
    """Only a complete movement has a lag and a travel time, which is its faster side's."""
    moved = [side for side in (window.left, window.right) if side and side.travel_time]
    figures: tuple[float | None, ...] = (None,) * 4
    if window.complete and moved:
        side = max(moved, key=lambda side: side.rate or 0.0)
        figures = window.lag, side.travel_time, side.start_angle, side.end_angle
    try:
        return _ROW.pack(
            hash(window.id),
            window.revision,
            hash(window.flight) & 0xFFFFFFFF,
            int(time),
            window.phase == "takeoff_retraction",
            outcome,
            *(math.nan if figure is None else figure for figure in figures),
        )
    except (struct.error, OverflowError) as error:
        raise ValueError(f"impossible flap window: {error}") from None


class Movements:
    """The highest revision of each packed movement, in time order."""

    def __init__(self, packed: bytearray) -> None:
        rows: NDArray[Any] = np.frombuffer(packed, _TABLE)
        rows = rows[np.lexsort((rows["revision"], rows["id"]))]
        rows = rows[np.append(rows["id"][1:] != rows["id"][:-1], True)]
        self._rows = rows[np.argsort(rows["time"], kind="stable")]
        self._retractions = self._rows[self._rows["retraction"]]

    def months(self) -> set[str]:
        months = self._rows["time"].astype("datetime64[s]").astype("datetime64[M]")
        return {str(month) for month in np.unique(months)}

    def outcomes(self) -> Counter[int]:
        return Counter(self._retractions["outcome"].tolist())

    def flight_lags(self) -> NDArray[np.float64]:
        """A row for each flight: its time, and its lags' mean weighted by travel time, or NaN."""
        rows = self._rows
        times = rows["time"].astype(float)
        new = (rows["flight"][1:] != rows["flight"][:-1]) | (np.diff(times) > _BETWEEN_FLIGHTS_S)
        starts = np.flatnonzero(np.append(True, new))
        weights = np.where(np.isnan(rows["lag"]), 0.0, rows["travel_time"].astype(float))
        weighted = np.add.reduceat(weights * np.nan_to_num(rows["lag"]), starts)
        with np.errstate(all="ignore"):
            return np.column_stack([times[starts], weighted / np.add.reduceat(weights, starts)])

    def usual_retraction(self) -> Retraction | None:
        """The commonest of the latest take-off retractions, with its median travel time."""
        rows = self._retractions[~np.isnan(self._retractions["travel_time"])]
        times: dict[tuple[int, int], list[float]] = {}
        for row in rows[-_LATEST_RETRACTIONS:]:
            journey = round(float(row["start_angle"])), round(float(row["end_angle"]))
            times.setdefault(journey, []).append(row["travel_time"])
        if not times:
            return None
        journey = max(times, key=lambda journey: len(times[journey]))
        return Retraction(*journey, float(np.median(times[journey])))
