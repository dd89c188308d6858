"""The processors that both runners drive."""

from typing import Any

from qarwatch.stream.processors import flaps, fleet
from qarwatch.stream.processors.base import Processor
from qarwatch.stream.processors.rejects import RejectsProcessor
from qarwatch.stream.settings import Settings


def build_processors(settings: Settings) -> dict[str, Processor[Any, Any]]:
    """By name, each one ahead of those it hands records to."""
    kinds: list[type[Processor[Any, Any]]] = [
        *flaps.PROCESSORS,
        *fleet.PROCESSORS,
        RejectsProcessor,
    ]
    return {kind.name: kind(settings) for kind in kinds}
