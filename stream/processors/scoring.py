"""Scores take-off retractions with their fleet's surrogate model."""

from collections.abc import Iterable

import msgspec

from qarwatch.schemas.flap_windows import FlapWindow
from qarwatch.schemas.outputs import Alert
from qarwatch.stream.metrics import Sample
from qarwatch.stream.processors.alerts import AlertBook
from qarwatch.stream.settings import Settings


class ScoringState(msgspec.Struct, omit_defaults=True):
    """Part of one aircraft's state."""


class Scorer:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def score(self, state: ScoringState, window: FlapWindow, book: AlertBook) -> list[Alert]:
        """Fill in `window.model` for a complete take-off retraction, and return any alerts."""
        return []

    def samples(self, state: ScoringState, fleet: str, tail: str) -> Iterable[Sample]:
        return ()
