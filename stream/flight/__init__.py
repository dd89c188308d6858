"""The flap monitor: from an aircraft's frames to movements, splits, trends and hours."""

from typing import Any

from ..core.processor import Processor
from .aircraft import AircraftProcessor
from .peers import PeersProcessor

PROCESSORS: tuple[type[Processor[Any, Any]], ...] = (AircraftProcessor, PeersProcessor)
