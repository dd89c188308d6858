"""A whole run without a broker: messages in, a results folder out."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from ..schemas.messages import Message
from ..schemas.outputs import OutputRecord
from .files.loading import Refusal
from .pipeline import LocalRunner
from .settings import Settings
from .store.results import ResultsWriter


def process(runner: LocalRunner, inputs: Iterable[Message | Refusal]) -> Iterator[OutputRecord]:
    for item in inputs:
        yield from runner.refuse(*item) if isinstance(item, Refusal) else runner.feed(item)
    yield from runner.settle()


def write_results(inputs: Iterable[Message | Refusal], settings: Settings, folder: Path) -> None:
    runner = LocalRunner(settings)
    with ResultsWriter(folder) as results:
        results.write(process(runner, inputs))
        results.write_metrics(runner.samples)
