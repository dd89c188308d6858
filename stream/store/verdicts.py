"""The verdicts that stand, packed: three years of a large fleet hold a million flight records."""

import struct
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...schemas.flights import FlightRecord, Verdict
from ...schemas.messages import Topic
from ...schemas.times import possible_time
from .results import read_lines, results_file

_FIELDS = {
    "id": "q",
    "revision": "q",
    "start": "d",
    "airborne_s": "d",
    "cycles": "q",
    "outcome": "q",
    "detail": "q",
}
_ROW = struct.Struct("=" + "".join(_FIELDS.values()))
_TABLE = np.dtype(list(_FIELDS.items()))
_WITHDRAWN = _NO_DETAIL = -1


class Omission(NamedTuple):
    detector: str
    reason: str


class Outcome(NamedTuple):
    """What many flights of one aircraft have in common. `optional` leaves the verdict as it is."""

    fleet: str
    tail: str
    verdict: Verdict
    unjudged: tuple[Omission, ...]
    optional: tuple[Omission, ...]


class Tally(NamedTuple):
    """The flights with one outcome. `first` and `last` are when they started."""

    outcome: Outcome
    flights: int
    airborne_s: float
    cycles: int
    first: float
    last: float


class Unwatched(NamedTuple):
    """A flight that was not fully watched. `seconds` has a value for each of `outcome.unjudged`."""

    start: float
    flight: str
    outcome: Outcome
    seconds: tuple[float | None, ...]


class Verdicts:
    """Add every record first. The highest revision stands, unless that one is withdrawn."""

    def __init__(self) -> None:
        self._decoder = msgspec.json.Decoder(FlightRecord)
        self._packed = bytearray()
        self._outcomes: dict[Outcome, int] = {}
        self._details: list[tuple[str, tuple[float | None, ...]]] = []

    @classmethod
    def in_folder(cls, folder: Path) -> "Verdicts":
        verdicts = cls()
        for record in read_lines(results_file(folder, Topic.FLIGHTS), FlightRecord):
            verdicts.add(record)
        return verdicts

    def add_json(self, value: bytes) -> None:
        self.add(self._decoder.decode(value))

    def add(self, record: FlightRecord) -> None:
        needed = [entry for entry in record.unjudged if not entry.optional]
        outcome = Outcome(
            record.fleet,
            record.tail,
            record.verdict,
            tuple(Omission(entry.detector, entry.reason) for entry in needed),
            tuple(Omission(e.detector, e.reason) for e in record.unjudged if e.optional),
        )
        number, detail = _WITHDRAWN, _NO_DETAIL
        if not record.withdrawn:
            number = self._outcomes.setdefault(outcome, len(self._outcomes))
            if record.verdict != "watched":
                detail = len(self._details)
                self._details.append((record.flight, tuple(entry.seconds for entry in needed)))
        figures = possible_time(record.start), record.airborne_s, record.cycles
        try:
            self._packed += _ROW.pack(hash(record.id), record.revision, *figures, number, detail)
        except struct.error as error:
            raise ValueError(f"impossible flight record: {error}") from None

    @cached_property
    def tallies(self) -> list[Tally]:
        """In an order that arrival cannot change."""
        rows = self._standing[np.lexsort((self._standing["start"], self._standing["outcome"]))]
        numbers, firsts = np.unique(rows["outcome"], return_index=True)
        outcomes = list(self._outcomes)
        return sorted(
            Tally(
                outcomes[number],
                len(own),
                float(own["airborne_s"].sum()),
                int(own["cycles"].sum()),
                float(own["start"][0]),
                float(own["start"][-1]),
            )
            for number, own in zip(numbers, np.split(rows, firsts)[1:], strict=True)
        )

    @cached_property
    def counts(self) -> Counter[Verdict]:
        counts: Counter[Verdict] = Counter()
        for tally in self.tallies:
            counts[tally.outcome.verdict] += tally.flights
        return counts

    @cached_property
    def reasons(self) -> list[str]:
        """Why flights were not fully watched: the reason that touched the most comes first."""
        flights: Counter[str] = Counter()
        for tally in self.tallies:
            if tally.outcome.verdict != "watched":
                for reason in {omission.reason for omission in tally.outcome.unjudged}:
                    flights[reason] += tally.flights
        return sorted(flights, key=lambda reason: (-flights[reason], reason))

    def unwatched(self) -> Iterator[Unwatched]:
        """The newest first."""
        rows, outcomes = self._standing[self._standing["detail"] >= 0], list(self._outcomes)
        for row in rows[np.argsort(-rows["start"])]:
            flight, seconds = self._details[row["detail"]]
            yield Unwatched(float(row["start"]), flight, outcomes[row["outcome"]], seconds)

    @cached_property
    def _standing(self) -> NDArray[Any]:
        rows: NDArray[Any] = np.frombuffer(self._packed, _TABLE)
        rows = rows[np.lexsort((rows["revision"], rows["id"]))]
        last = np.ones(len(rows), dtype=bool)
        last[:-1] = rows["id"][1:] != rows["id"][:-1]
        return np.compress(last & (rows["outcome"] != _WITHDRAWN), rows)
