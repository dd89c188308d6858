"""Movements, phases and hours of healthy tails against the ground truth."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.flaps.fleet import Tail
from qarwatch.schemas.flap_windows import FlapWindow
from qarwatch.schemas.times import parse_time
from qarwatch.stream.simulator import FlightTruth
from qarwatch.stream.simulator.truth import Movement

_MARGIN_S = 3.0


class Match(NamedTuple):
    """`phase` is that of the window that overlaps the movement most; None if none does."""

    truth: FlightTruth
    movement: Movement
    phase: str | None


def matches(tail: Tail) -> Iterator[Match]:
    """Every lever selection that was recorded in full."""
    spans = _spans(tail)
    for truth in tail.truths.values():
        near = [span for span in spans if truth.start <= span[0] <= truth.end]
        for movement in truth.movements:
            if truth.recorded(movement.start - _MARGIN_S, movement.end + _MARGIN_S):
                overlaps = [(_overlap(movement, *span), window.phase) for *span, window in near]
                overlap, phase = max(overlaps, default=(0, None))
                yield Match(truth, movement, phase if overlap > 0 else None)


def spurious(tail: Tail) -> list[FlapWindow]:
    """Windows at times when no flap was driven."""
    movements = [movement for truth in tail.truths.values() for movement in truth.movements]
    return [
        window
        for start, end, window in _spans(tail)
        if not any(_overlap(movement, start, end) > -_MARGIN_S for movement in movements)
    ]


def true_airborne_s(tail: Tail) -> float:
    """Up to the end of the recording, since nothing can be known of what came after."""
    seconds = 0.0
    for truth in tail.truths.values():
        cut = min((start for start, end in truth.lost if end >= truth.end), default=truth.end)
        seconds += max(0.0, min(truth.touchdown, cut) - truth.liftoff)
    return seconds


def _spans(tail: Tail) -> list[tuple[float, float, FlapWindow]]:
    return [(parse_time(w.start), parse_time(w.end), w) for w in tail.windows.values()]


def _overlap(movement: Movement, start: float, end: float) -> float:
    return min(movement.end, end) - max(movement.start, start)
