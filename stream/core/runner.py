"""Drives the processors in a plain loop, with no broker."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from ...schemas.outputs import OutputRecord
from .metrics import Sample
from .processor import Handoff, Output, Processor


class Runner:
    """Holds every state in memory, and passes hand-offs on until only records are left."""

    def __init__(self, processors: dict[str, Processor[Any, Any]]) -> None:
        self.processors = processors
        self.states: dict[str, dict[str, Any]] = {name: {} for name in processors}

    def settle(self) -> list[OutputRecord]:
        """What a worker would add once the input had paused."""
        records: list[OutputRecord] = []
        for name, processor in self.processors.items():
            for state in list(self.states[name].values()):
                if processor.unsettled(state):
                    records += self.deliver(processor.settle(state))
        return records

    def samples(self) -> Iterator[Sample]:
        for name, processor in self.processors.items():
            for state in self.states[name].values():
                yield from processor.samples(state)

    def deliver(self, outputs: Iterable[Output]) -> list[OutputRecord]:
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
