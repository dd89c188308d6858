from typing import Any

from qarwatch.stream.processors.base import Processor

PROCESSORS: tuple[type[Processor[Any, Any]], ...] = ()
