"""Drives the processors in a plain loop, with no broker."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from qarwatch.schemas.errors import RecordError
from qarwatch.schemas.outputs import OutputRecord
from qarwatch.schemas.topics import Message
from qarwatch.stream.intake import intake, refuse
from qarwatch.stream.metrics import Sample
from qarwatch.stream.processors.base import Handoff, Output
from qarwatch.stream.settings import Settings
from qarwatch.stream.topology import build_processors


class LocalRunner:
    """Feed it messages, settle it, and read the records it returns or the states it holds."""

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        self.processors = build_processors(self.settings)
        self.states: dict[str, dict[str, Any]] = {name: {} for name in self.processors}

    def feed(self, message: Message) -> list[OutputRecord]:
        return self._deliver(intake(message, self.settings))

    def refuse(self, message: Message, error: RecordError) -> list[OutputRecord]:
        """Dead-letter something that a file reader could not turn into a record."""
        return self._deliver(refuse(message, error))

    def settle(self) -> list[OutputRecord]:
        """What a worker would add once the input had paused."""
        records: list[OutputRecord] = []
        for name, processor in self.processors.items():
            for state in list(self.states[name].values()):
                if processor.unsettled(state):
                    records += self._deliver(processor.settle(state))
        return records

    def samples(self) -> Iterator[Sample]:
        for name, processor in self.processors.items():
            for state in self.states[name].values():
                yield from processor.samples(state)

    def _deliver(self, outputs: Iterable[Output]) -> list[OutputRecord]:
        records: list[OutputRecord] = []
        queue = deque(outputs)
        while queue:
            output = queue.popleft()
            if not isinstance(output, Handoff):
                records.append(output)
                continue
            processor, states = self.processors[output.processor], self.states[output.processor]
            if output.key not in states:
                states[output.key] = processor.initial(output.key)
            queue.extend(processor.step(states[output.key], output.record))
        return records
