"""The flap monitor: from an aircraft's frames to movements, splits, trends and hours."""

from typing import Any

from qarwatch.stream.processors.base import Processor
from qarwatch.stream.processors.flaps.aircraft import AircraftProcessor
from qarwatch.stream.processors.flaps.peers import PeersProcessor

PROCESSORS: tuple[type[Processor[Any, Any]], ...] = (AircraftProcessor, PeersProcessor)
