"""Counts refused messages in durable state."""

from collections.abc import Iterator

import msgspec

from .metrics import Metric, Sample
from .processor import Output, Processor

DEAD_LETTERS = Metric(
    "qarwatch_dead_letters_total", "Messages sent to the dead letters.", ("source", "cause")
)


class Rejects(msgspec.Struct):
    source: str
    by_cause: dict[str, int] = {}


class RejectsProcessor(Processor[Rejects, str]):
    """Keyed by source topic; the record is the cause."""

    name = "rejects"
    state_type = Rejects
    record_type = str

    def initial(self, key: str) -> Rejects:
        return Rejects(key)

    def step(self, state: Rejects, record: str) -> list[Output]:
        state.by_cause[record] = state.by_cause.get(record, 0) + 1
        return []

    def samples(self, state: Rejects) -> Iterator[Sample]:
        for cause, count in state.by_cause.items():
            yield DEAD_LETTERS.sample(count, state.source, cause)
