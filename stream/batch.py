"""A whole run without a broker: messages in, a results folder out."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from qarwatch.schemas.outputs import OutputRecord
from qarwatch.schemas.topics import Message
from qarwatch.stream.files.inputs import Refusal
from qarwatch.stream.results import ResultsWriter
from qarwatch.stream.runner import LocalRunner
from qarwatch.stream.settings import Settings


def process(runner: LocalRunner, inputs: Iterable[Message | Refusal]) -> Iterator[OutputRecord]:
    for item in inputs:
        yield from runner.refuse(*item) if isinstance(item, Refusal) else runner.feed(item)
    yield from runner.settle()


def write_results(inputs: Iterable[Message | Refusal], settings: Settings, folder: Path) -> None:
    runner = LocalRunner(settings)
    with ResultsWriter(folder) as results:
        results.write(process(runner, inputs))
        results.write_metrics(runner.samples)
