"""Marks the values that mean no data: zero, and those that a recorder keeps spiking to."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .course import (
    NEAR_ZERO,
    SAME,
    WITNESS_MS,
    Leap,
    Physics,
    Piece,
    Track,
    height_of,
    on_course,
    pieces,
    seconded,
    shared,
    unheralded_after,
    witnesses,
)
from .samples import GAP_MS, Mark, Series

SIGHTINGS_TO_LEARN = 3
_FILLERS_KEPT, _KNOWN_KEPT = 8, 128

# How often each value, as text, has been seen to spike. It is kept from flight to flight.
Sightings = dict[str, int]
# The values that are known to be filler in one recording, each with the time from when.
Known = dict[str, int]


class Filler(NamedTuple):
    sightings: Sightings
    known: Known


def _label(value: float) -> str:
    return f"{value + 0.0:.1f}"


def means_no_data(value: float, time: int, known: Known) -> bool:
    return abs(value) <= NEAR_ZERO or known.get(_label(value), time + 1) <= time


def mark_wild_spikes(
    sides: Sequence[Track], physics: Physics, filler: Filler, until: int
) -> tuple[Known, list[Leap]]:
    """Learn from the spikes off a steady course, and mark those that need no second look.

    Returns what is known to be filler, and the marked spikes that were not.
    """
    if not physics.surface:
        return {}, []
    others = witnesses(sides)
    spikes = sorted(
        (piece.start, which, piece.first, height > physics.impossible, piece.rows)
        for which, side in enumerate(sides)
        for piece, height in _lone_spikes(side, others[which], physics)
    )
    sightings, known = filler
    leaps = []
    for time, which, value, wild, rows in spikes:
        side, label = sides[which], _label(value)
        if wild:
            new = known.get(label, time + 1) > time
            side.marks[rows] = Mark.SPIKE if new else Mark.FILLER
            leaps += [(time, value)] * new
        if rows[0] < side.decided:
            continue
        if time > until and known is filler.known:
            sightings, known = dict(sightings), dict(known)
        sightings[label] = sightings.get(label, 0) + (SIGHTINGS_TO_LEARN if wild else 1)
        if sightings[label] >= SIGHTINGS_TO_LEARN and len(known) < _KNOWN_KEPT:
            # From after the spike that proves it, or garbage would explain itself away.
            known.setdefault(label, time + 1)
        if len(sightings) > _FILLERS_KEPT:
            del sightings[min(sightings, key=sightings.__getitem__)]
    return known, leaps


def _lone_spikes(
    side: Track, other: Series | None, physics: Physics
) -> Iterator[tuple[Piece, float]]:
    """Brief pieces that are further from the course than their neighbours, with their heights.

    The course is the side's own last steady level or, failing that, the other side.
    """
    level = math.nan
    for piece in pieces(side, side.marks == Mark.GOOD, physics.jump):
        level = math.nan if piece.before is None else level
        if piece.end - piece.start >= physics.brief_ms:
            level = piece.last
        elif (height := height_of(piece, piece.before)) > physics.leap:
            ends = [end for end in (piece.before, piece.after) if end is not None]
            near = physics.leap + physics.jump
            if not any(abs(end - level) <= near for end in ends) and other:
                level = other.latest(piece.end + WITNESS_MS // 2)
            if all(abs(end - level) < abs(piece.first - level) for end in ends) and (
                any(abs(end - level) <= near for end in ends)
                and not shared(piece.start, piece.end, [piece.first], other, physics)
            ):
                yield piece, height


def mark_no_data(side: Track, other: Series | None, physics: Physics, known: Known) -> None:
    level: float | None = None
    for piece in pieces(side, side.marks == Mark.GOOD, physics.jump):
        level = None if piece.before is None else level
        at_an_end = level is None or piece.after is None
        if (
            piece.end - piece.start <= GAP_MS
            and height_of(piece, level) > (physics.leap if at_an_end else physics.jump)
            and abs(piece.last - piece.first) <= SAME
            and means_no_data(piece.first, piece.start, known)
            and not _real_stay(side, piece, at_an_end, other, physics)
        ):
            lost_power = (
                piece.end - piece.start >= physics.brief_ms and abs(piece.first) <= NEAR_ZERO
            )
            side.marks[piece.rows] = Mark.TRANSIENT if lost_power else Mark.FILLER
        else:
            level = piece.last


def _real_stay(
    side: Track, piece: Piece, at_an_end: bool, other: Series | None, physics: Physics
) -> bool:
    """Filler is often a real detent too: one that the other side shares, or that both travel to."""
    if at_an_end:
        return on_course(piece, other, physics)
    if piece.end - piece.start < physics.brief_ms:
        return False
    times, values = side.believed()
    before = int(times.searchsorted(piece.start)) - 1
    travelled = unheralded_after(times, values, before) <= physics.jump
    alone = other and abs(other.latest(piece.start + WITNESS_MS) - piece.first) > physics.leap
    return (travelled and not alone) or seconded(piece, other, physics)
