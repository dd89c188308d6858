"""Results for 200 simulated aircraft in four fleets, over 36 months.

Defects and hours go through the real processors. Flying that many flights would take hours, so
the flap windows and alerts of a few simulated ones are copied to other tails and dates, and each
flight is given a verdict at random.
"""

import json
from collections import defaultdict
from collections.abc import Iterator

import msgspec
import numpy as np

from qarwatch.schemas.flap_windows import FlapWindow
from qarwatch.schemas.flights import FlightRecord, Unjudged
from qarwatch.schemas.messages import Message, Topic
from qarwatch.schemas.outputs import Alert, OutputRecord
from qarwatch.schemas.times import iso, month_name, month_number, month_start
from qarwatch.stream.batch import process
from qarwatch.stream.pipeline import LocalRunner
from qarwatch.stream.settings import settings_from
from qarwatch.stream.simulator import FleetSpec, Jam, messages

TAILS = {f"SIM-{number:03d}": f"simulated-{'abcd'[number % 4]}" for number in range(1, 201)}
MONTHS = range(month_number("2023-07"), month_number("2026-07"))
CHAPTERS = [*range(21, 37), 38, 49, *range(52, 58), *range(71, 81)]
SPLITS = 2000
# A share of flights, their verdict, and what was not judged.
_SIDED = ("flap_asymmetry", "flap_trend")
_VERDICTS = (
    (0.95, "watched", []),
    (0.03, "partly_watched", [Unjudged("flap_asymmetry", "frames are missing", 180)]),
    (
        0.01,
        "partly_watched",
        [Unjudged(d, "the left flap's sensor had failed", 900) for d in _SIDED],
    ),
    (0.01, "not_watched", [Unjudged(d, "only one flap was recorded") for d in _SIDED]),
)
_NO_PLACARDS = Unjudged("flap_overspeed", "no placard speeds are set", optional=True)


class Airline:
    """Call it with a topic for that topic's values."""

    def __init__(self, flights_a_month: int, defects_a_month: int) -> None:
        self._flights = flights_a_month * len(MONTHS)
        self._random = np.random.default_rng(0)
        self._values: dict[Topic, list[bytes]] = defaultdict(list)
        spec = FleetSpec(tails=1, flights=2, months=0, faults=(Jam("SIM-001", flight=1),))
        flown = _run(messages(spec))
        self._movements = [r for r in flown if isinstance(r, FlapWindow) and r.flight[-1] == "0"]
        split = next(r for r in flown if isinstance(r, Alert) and r.kind == "flap_asymmetry")
        for record in (*_run(self._logbook(defects_a_month)), *self._splits(split)):
            self._values[record.topic].append(msgspec.json.encode(record))

    def __call__(self, topic: Topic) -> Iterator[bytes]:
        if topic == Topic.FLIGHTS:
            return self._flight_records()
        return self._windows() if topic == Topic.FLAP_WINDOWS else iter(self._values[topic])

    def _time(self, share: float) -> float:
        return month_start(MONTHS.start) * (1 - share) + month_start(MONTHS.stop) * share

    def _logbook(self, defects_a_month: int) -> Iterator[Message]:
        for fleet in sorted(set(TAILS.values())):
            for month in MONTHS:
                yield _message(Topic.UTILISATION, fleet=fleet, month=month_name(month), hours=14e3)
        random, tails = self._random, list(TAILS)
        weights = random.dirichlet(np.ones(len(CHAPTERS)))
        for number, share in enumerate(np.sort(random.random(defects_a_month * len(MONTHS)))):
            tail = tails[random.integers(len(tails))]
            yield _message(
                Topic.DEFECTS,
                id=f"D{number}",
                time=self._time(share),
                tail=tail,
                fleet=TAILS[tail],
                ata=int(random.choice(CHAPTERS, p=weights)),
                description="Simulated: fault found on the daily check, unit replaced",
                consequence=random.choice([None, 1, 2, 3], p=[0.7, 0.2, 0.09, 0.01]),
            )

    def _splits(self, alert: Alert) -> Iterator[Alert]:
        """Far more than an airline should see: half are on five aircraft with a bad sensor."""
        tails = list(TAILS)
        for number in range(SPLITS):
            tail = tails[self._random.integers(5 if number % 2 else len(tails))]
            yield msgspec.structs.replace(
                alert,
                id=f"split-{number}",
                time=iso(self._time(number / SPLITS)),
                tail=tail,
                fleet=TAILS[tail],
                summary=alert.summary.replace("SIM-001", tail),
            )

    def _flight_records(self) -> Iterator[bytes]:
        random, shares = np.random.default_rng(2), [share for share, _, _ in _VERDICTS]
        for flight in range(self._flights):
            began = self._time(flight / self._flights)
            start, end = iso(began), iso(began + 7800)
            drawn = random.choice(len(shares), len(TAILS), p=shares)
            for (tail, fleet), choice in zip(TAILS.items(), drawn, strict=True):
                _, verdict, unjudged = _VERDICTS[choice]
                record = FlightRecord(
                    id=f"{tail}{start}",
                    tail=tail,
                    flight=str(flight),
                    fleet=fleet,
                    start=start,
                    end=end,
                    airborne_s=7200,
                    cycles=1,
                    verdict=verdict,
                    unjudged=[*unjudged, _NO_PLACARDS],
                )
                yield msgspec.json.encode(record)

    def _windows(self) -> Iterator[bytes]:
        # Encoded once, as making the windows should cost little beside reading them.
        varied = ("id", "tail", "fleet", "flight", "start", "lag")
        endings = [
            msgspec.json.encode({k: v for k, v in fields.items() if k not in varied})[1:]
            for fields in msgspec.to_builtins(self._movements)
        ]
        random = np.random.default_rng(1)
        for flight in range(self._flights):
            start = self._time(flight / self._flights)
            starts = [iso(start + 600 * step) for step in range(len(endings))]
            lags = iter(random.normal(0, 0.3, len(TAILS) * len(endings)).tolist())
            for tail, fleet in TAILS.items():
                for time, ending in zip(starts, endings, strict=True):
                    yield (
                        f'{{"id":"{tail}{time}","tail":"{tail}","fleet":"{fleet}",'
                        f'"flight":"{flight}","start":"{time}","lag":{next(lags):.3f},'
                    ).encode() + ending


def _message(topic: Topic, **fields: object) -> Message:
    return Message(topic, "", json.dumps(fields).encode(), "simulator")


def _run(inputs: Iterator[Message]) -> list[OutputRecord]:
    runner = LocalRunner(settings_from({"rates": {"repeat_events": 3, "repeat_days": 10}}))
    return list(process(runner, inputs))
