"""Marks what leaves its course and comes back too soon, and garbage, where such leaps crowd."""

from itertools import pairwise

import numpy as np

from .course import (
    ADJACENT_MS,
    CALM_MS,
    Leap,
    Physics,
    Piece,
    Track,
    height_of,
    in_step,
    on_course,
    pieces,
    shared,
)
from .filler import Known, means_no_data
from .samples import GAP_MS, Flags, Mark, Series, after_until

# A course that holds this long is real.
_FIRM_MS = 10_000
# Samples that agree for less than this may do so by chance.
_THIN_MS = 5_000
_CROWDED_MS = 8_000
_GARBAGE_MARGIN_MS = 6_000


def mark_excursions(
    side: Track, other: Series | None, physics: Physics, known: Known
) -> list[Leap]:
    """Mark what goes out and comes back too soon. Returns the large ones, even if believed."""
    leaps = []
    level: float | None = None
    for piece in pieces(side, side.marks == Mark.GOOD, physics.jump):
        level = None if piece.before is None else level
        height = height_of(piece, level)
        least = physics.impossible if level is None or piece.after is None else physics.jump
        brief = piece.end - piece.start < physics.brief_ms
        if brief and height > least and not on_course(piece, other, physics):
            large = height > physics.leap and not in_step(side, piece, other, physics)
            side.marks[piece.rows] = Mark.SPIKE if large else Mark.NOISE
            ends = (end for end in (piece.before, piece.after) if end is not None)
            leapt = any(abs(piece.first - end) > physics.leap for end in ends)
            if large or (
                leapt and not shared(piece.start, piece.end, [piece.first], other, physics)
            ):
                leaps.append((piece.start, piece.first))
        else:
            level = piece.last
    for piece in pieces(side, side.marks == Mark.GOOD, physics.leap):
        level = None if piece.before is None else level
        least = physics.impossible if level is None or piece.after is None else physics.leap
        short = piece.end - piece.start < _FIRM_MS
        if (
            short
            and height_of(piece, level) > least
            and not (on_course(piece, other, physics) or in_step(side, piece, other, physics))
        ):
            believed = physics.surface and _could_be_a_split(side, piece, physics, known)
            if not (believed and _is_plateau(side, piece, physics)):
                leaps.append((piece.start, piece.first))
            if not believed:
                side.marks[piece.rows] = Mark.GARBLED if len(piece.rows) > 1 else Mark.SPIKE
                continue
        level = piece.last
    return leaps


def _is_plateau(side: Track, piece: Piece, physics: Physics) -> bool:
    """Whether it is too steady, for too long, to be garbage."""
    steady = np.ptp(side.value[piece.rows]) <= physics.jump / 2
    return bool(steady and piece.end - piece.start >= 2 * physics.brief_ms)


def _could_be_a_split(side: Track, piece: Piece, physics: Physics, known: Known) -> bool:
    """Two samples can agree by chance, so they count only if nothing else speaks against them."""
    following = np.minimum(piece.rows + 1, len(side.time) - 1)
    if np.minimum(side.time[following] - side.time[piece.rows], ADJACENT_MS).sum() >= _THIN_MS:
        return True
    if len(piece.rows) > 2 and piece.end - piece.start >= _THIN_MS:
        return True
    ends = [value for value in (piece.before, piece.after) if value is not None]
    return bool(
        piece.end - piece.start >= physics.brief_ms
        and all(abs(piece.first - end) <= physics.impossible for end in ends)
        and not means_no_data(piece.first, piece.end + 1, known)
        and np.ptp(side.value[piece.rows]) <= physics.jump / 2
    )


def zigzags(side: Track, other: Series | None, physics: Physics) -> list[Leap]:
    """Three leaps in quick succession, not all one way, that the other side does not share.

    A split has two, and travel that leaves the other side behind does not turn.
    """
    times, values = side.believed()
    changes, leaps = values[1:] - values[:-1], []
    for at in (np.abs(changes) > physics.leap).nonzero()[0].tolist():
        start, end, ends = times.item(at), times.item(at + 1), values[at : at + 2].tolist()
        if end - start <= GAP_MS and not shared(start, end, ends, other, physics):
            leaps.append((end, ends[1], changes.item(at) > 0))
    return [
        (time, value)
        for three in zip(leaps, leaps[1:], leaps[2:], strict=False)
        if three[2][0] - three[0][0] <= CALM_MS and len({up for *_, up in three}) > 1
        for time, value, _ in three
    ]


def mark_garbage(side: Track, unexplained: Flags, leaps: list[Leap], physics: Physics) -> None:
    """Leaps to one and the same value are filler, however close together."""
    crowded = np.array(
        [
            time
            for (first, one), (second, another) in pairwise(sorted(set(leaps)))
            if second - first <= _CROWDED_MS and abs(one - another) > physics.jump / 2
            for time in (first, second)
        ]
    )
    if not len(crowded):
        return
    for piece in pieces(side, unexplained, physics.leap, stretch=1):
        if piece.end - piece.start < _FIRM_MS:
            first, stop = crowded.searchsorted(
                (piece.start - _GARBAGE_MARGIN_MS, piece.end + _GARBAGE_MARGIN_MS)
            )
            if stop > first:
                side.marks[piece.rows] = Mark.GARBLED


def mark_remnants(side: Track, physics: Physics) -> None:
    """What is left between garbage and the next firm course, or amid filler, is there by chance."""
    bad = np.concatenate(([False], side.marks != Mark.GOOD, [False]))
    if np.count_nonzero(bad[1:] & bad[:-1]):
        for island in _islands(side, physics, ADJACENT_MS):
            rows = np.concatenate([piece.rows for piece in island])
            alone = island[0].before is None and island[-1].after is None
            if (
                alone
                and island[-1].end - island[0].start < _THIN_MS
                and bad[rows[0]]
                and bad[rows[-1] + 2]
            ):
                side.marks[rows] = Mark.FILLER
    if Mark.GARBLED not in side.marks:
        return
    for island in _islands(side, physics, GAP_MS):
        near = after_until(side.time, island[0].start - _CROWDED_MS, island[-1].end + _CROWDED_MS)
        if Mark.GARBLED in side.marks[near]:
            side.marks[np.concatenate([piece.rows for piece in island])] = Mark.GARBLED
    # Its first and last samples may lie near the course.
    garbled = np.concatenate(([False], side.marks == Mark.GARBLED, [False]))
    for piece in pieces(side, side.marks == Mark.GOOD, physics.jump):
        beside = garbled[piece.rows[0]] or garbled[piece.rows[-1] + 2]
        if beside and piece.end - piece.start < physics.brief_ms:
            side.marks[piece.rows] = Mark.GARBLED


def _islands(side: Track, physics: Physics, widest_ms: int) -> list[list[Piece]]:
    """The pieces that are too short to be firm, in groups that no firm piece or gap parts."""
    islands: list[list[Piece]] = [[]]
    for piece in pieces(side, side.marks == Mark.GOOD, physics.leap, widest_ms, stretch=1):
        firm = piece.end - piece.start >= _FIRM_MS
        if firm or piece.before is None:
            islands.append([])
        if not firm:
            islands[-1].append(piece)
    return [island for island in islands if island]
