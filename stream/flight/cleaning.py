"""Decides which samples to believe, from how a real quantity can move and from its other side.

A surface or an airspeed follows a course. What leaves that course by a leap and comes back is
the recorder's doing, unless it lasts. The steps run in this order, each on what the last left:

1. Values out of range, or named as filler.
2. Short stays at a value that means no data: zero, or one that has been seen to spike.
3. Spikes: single samples off the course.
4. Garbage: leaps that crowd together, with everything unsteady around them.
5. Leaps that last: a dead sensor if the reading then never stirs, otherwise a step.

Nearly all flights have no leap that turns back, and skip steps 2 to 5.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .samples import GAP_MS, Flags, Mark, Marks, Series, Times, Values

# A mark depends on no sample further away than this...
REACH_MS = 40_000
# ...and is final once there has been no leap for this long, or for a smaller jump this long.
_CALM_MS = 14_000
_ADJACENT_MS = 4_500

_FIRM_MS = 10_000
_THIN_MS = 5_000
_CROWDED_MS = 8_000
_GARBAGE_MARGIN_MS = 6_000
# The other side may have been hit by the same fault, but not this long before or after it.
_WITNESS_MS = 2_500
_SIGHTINGS_TO_LEARN = 3
_FILLERS_KEPT = 8
# A leap of this many times the impossible, to a value that then holds, is no surface at all.
_WILD = 5 / 3
_SAME = 0.05
_NEAR_ZERO = 0.2

# How often each value, as text, has been seen to spike. It is kept from flight to flight.
Sightings = dict[str, int]


@dataclass(frozen=True)
class Physics:
    """How a quantity can move between two samples, in its own unit.

    A change above `jump` is more than noise, one above `leap` is suspect, and one above
    `impossible` did not happen. An excursion shorter than `brief_ms` is a spike. A longer one
    is believed only of a `surface`, where it may be the very split that is looked for.
    """

    jump: float
    leap: float
    impossible: float
    brief_ms: int
    surface: bool


class Track(NamedTuple):
    """Samples with their marks. The first `decided` marks are final, and the rest get set."""

    time: Times
    value: Values
    marks: Marks
    decided: int

    @property
    def marked(self) -> bool:
        return bool(np.count_nonzero(self.marks))

    def believed(self) -> Series:
        if not self.marked:
            return Series(self.time, self.value)
        rows = self.marks <= Mark.STEP
        return Series(self.time[rows], self.value[rows])


class _Piece(NamedTuple):
    """Samples with no jump between them. `before` and `after` are None at a gap or an end."""

    rows: NDArray[np.intp]
    start: int
    end: int
    first: float
    last: float
    before: float | None
    after: float | None


def decided_until(track: Track, physics: Physics, now: int) -> int:
    """The time up to which no later sample can change a mark."""
    recent = int(track.time.searchsorted(now - _CALM_MS))
    times, values = (column[max(recent - 1, 0) :].tolist() for column in track[:2])
    if recent < len(track.time) and (recent == 0 or times[1] - times[0] > GAP_MS):
        return now - REACH_MS
    until = now
    for (earlier, before), (time, value) in pairwise(zip(times, values, strict=True)):
        change = abs(value - before)
        if time - earlier > GAP_MS or change > physics.leap:
            return now - REACH_MS
        if change > physics.jump:
            if abs(value) <= _NEAR_ZERO:
                return now - REACH_MS
            wait = physics.brief_ms + _ADJACENT_MS
            until = now - wait if now - time < wait else until
    return until


def screen(sides: Sequence[Track], physics: Physics, sightings: Sightings, until: int) -> None:
    """Mark one channel, or the two sides of a pair. Values out of range are marked already.

    Spikes up to `until` are added to `sightings`.
    """
    if all(_smooth(side, physics) for side in sides):
        return
    final = [side.marks[: side.decided].copy() for side in sides]
    for side in sides:
        # The earlier samples are judged again as context, but for filler, which took memory.
        side.marks[side.marks != Mark.FILLER] = Mark.GOOD
    known = _learn_filler(sides, physics, sightings, until) if physics.surface else {}
    others = [side.believed() for side in reversed(sides)] if len(sides) == 2 else [None]
    for side, other in zip(sides, others, strict=True):
        _mark_no_data(side, other, physics, known)
    unexplained = [side.marks == Mark.GOOD for side in sides]
    leaps = [time for side in sides for time in _mark_excursions(side, physics, known)]
    for side, rows in zip(sides, unexplained, strict=True):
        _mark_garbage(side, rows, sorted(leaps), physics)
        _mark_remnants(side, physics)
    for side, marks in zip(sides, final, strict=True):
        side.marks[: side.decided] = marks
    others = [side.believed() for side in reversed(sides)] if len(sides) == 2 else [None]
    for side, other, marks in zip(sides, others, final, strict=True):
        _mark_lasting_leaps(side, other, physics, known)
        side.marks[: side.decided] = marks


def _smooth(side: Track, physics: Physics) -> bool:
    """Whether the samples only rest and travel: no jump turns back, and no leap stands alone."""
    if np.count_nonzero(side.marks):
        return False
    changes = side.value[1:] - side.value[:-1]
    rows = (np.abs(changes) > physics.jump).nonzero()[0]
    if not len(rows):
        return True
    places, sizes, times = rows.tolist(), changes[rows].tolist(), side.time[rows].tolist()
    zeros = (np.abs(side.value[rows + 1]) <= _NEAR_ZERO).tolist()
    for at, size in enumerate(sizes):
        if at and size * sizes[at - 1] < 0 and times[at] - times[at - 1] <= 2 * GAP_MS:
            return False
        if abs(size) <= physics.leap and not zeros[at]:
            continue
        row = places[at]
        lead = changes.item(row - 1) if row else 0.0
        if zeros[at] and abs(size) - 1.5 * abs(lead) * (lead * size > 0) > physics.jump:
            return False
        if abs(size) > physics.leap and (
            abs(size) > physics.impossible
            or row == 0
            or times[at] - side.time.item(row - 1) > GAP_MS
            or abs(side.value.item(row)) <= _NEAR_ZERO
            or not (row - 1 in places or row + 1 in places)
        ):
            return False
    return True


def _pieces(side: Track, usable: Flags, jump: float, widest_ms: int = GAP_MS) -> Iterator[_Piece]:
    rows = usable.nonzero()[0]
    if not len(rows):
        return
    times, values = side.time[rows], side.value[rows]
    gaps = times[1:] - times[:-1] > widest_ms
    cuts = (gaps | (np.abs(values[1:] - values[:-1]) > jump)).nonzero()[0]
    firsts, lasts = np.concatenate(([0], cuts + 1)), np.concatenate((cuts, [len(rows) - 1]))
    starting, ending = values[firsts].tolist(), values[lasts].tolist()
    joined = (~gaps[cuts]).tolist()
    befores = [
        None,
        *(value if near else None for value, near in zip(ending, joined, strict=False)),
    ]
    afters = [value if near else None for value, near in zip(starting[1:], joined, strict=True)]
    yield from map(
        _Piece,
        (
            rows[first : last + 1]
            for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
        ),
        times[firsts].tolist(),
        times[lasts].tolist(),
        starting,
        ending,
        befores,
        [*afters, None],
    )


def _height(piece: _Piece, before: float | None) -> float:
    """How far a piece stands outside its neighbours; at an end, from the one it has."""
    after = piece.after
    if before is None:
        return 0.0 if after is None else abs(piece.last - after)
    if after is None:
        return abs(piece.first - before)
    out, back = piece.first - before, piece.last - after
    return min(abs(out), abs(back)) if out * back > 0 else 0.0


def _label(value: float) -> str:
    return f"{value + 0.0:.1f}"


def _learn_filler(
    sides: Sequence[Track], physics: Physics, sightings: Sightings, until: int
) -> dict[str, int]:
    """The values that keep spiking, each with the time from which that is known.

    That is after the spike that proves it, or garbage would explain itself away.
    """
    spikes = []
    for side in sides:
        first_open = side.time.item(side.decided) if side.decided < len(side.time) else None
        level: float | None = None
        for piece in _pieces(side, np.ones(len(side.time), dtype=bool), physics.jump):
            level = None if piece.before is None else level
            if piece.end - piece.start >= physics.brief_ms:
                level = piece.last
            elif (
                level is not None
                and piece.after is not None
                and abs(piece.after - level) <= physics.leap + physics.jump
                and (height := _height(piece, level)) > physics.leap
                and first_open is not None
                and piece.start >= first_open
                and side.marks[piece.rows[0]] == Mark.GOOD
            ):
                spikes.append((piece.start, _label(piece.first), height > physics.impossible))
    known = {label: 0 for label, count in sightings.items() if count >= _SIGHTINGS_TO_LEARN}
    counts = sightings
    for time, label, sure in sorted(spikes):
        counts = dict(counts) if time > until and counts is sightings else counts
        counts[label] = counts.get(label, 0) + (_SIGHTINGS_TO_LEARN if sure else 1)
        if counts[label] >= _SIGHTINGS_TO_LEARN:
            known.setdefault(label, time + 1)
        if len(counts) > _FILLERS_KEPT:
            del counts[min(counts, key=counts.__getitem__)]
    return known


def _means_no_data(value: float, time: int, known: dict[str, int]) -> bool:
    return abs(value) <= _NEAR_ZERO or known.get(_label(value), time + 1) <= time


def _mark_no_data(
    side: Track, other: Series | None, physics: Physics, known: dict[str, int]
) -> None:
    level: float | None = None
    for piece in _pieces(side, side.marks == Mark.GOOD, physics.jump):
        level = None if piece.before is None else level
        brief = piece.end - piece.start < physics.brief_ms
        at_an_end = level is None or piece.after is None
        if (
            piece.end - piece.start <= GAP_MS
            and _height(piece, level) > (physics.leap if at_an_end else physics.jump)
            and abs(piece.last - piece.first) <= _SAME
            and _means_no_data(piece.first, piece.start, known)
            # Filler is often a real detent too. A stay there is real if the other side shares it.
            and not (_seconded(piece, other, physics) and (at_an_end or not brief))
        ):
            lost_power = not brief and abs(piece.first) <= _NEAR_ZERO
            side.marks[piece.rows] = Mark.TRANSIENT if lost_power else Mark.FILLER
        else:
            level = piece.last


def _seconded(piece: _Piece, other: Series | None, physics: Physics) -> bool:
    if other is None:
        return False
    around = (piece.start + _WITNESS_MS, piece.end + 2 * _WITNESS_MS)
    apart = [abs(other.latest(time) - piece.first) for time in around]
    return any(gap <= physics.jump for gap in apart) and not any(
        gap > physics.jump for gap in apart
    )


def _mark_excursions(side: Track, physics: Physics, known: dict[str, int]) -> list[int]:
    """Mark what goes out and comes back too soon. Returns when each of the large ones began."""
    leaps = []
    level: float | None = None
    for piece in _pieces(side, side.marks == Mark.GOOD, physics.jump):
        level = None if piece.before is None else level
        height = _height(piece, level)
        least = physics.impossible if level is None or piece.after is None else physics.jump
        if piece.end - piece.start < physics.brief_ms and height > least:
            side.marks[piece.rows] = Mark.FILLER if height > physics.leap else Mark.NOISE
            leaps += [piece.start] * (height > physics.leap)
        else:
            level = piece.last
    for piece in _pieces(side, side.marks == Mark.GOOD, physics.leap):
        height = _height(piece, piece.before)
        least = physics.impossible if None in (piece.before, piece.after) else physics.leap
        if (
            piece.end - piece.start < _FIRM_MS
            and height > least
            and not (physics.surface and _could_be_a_split(side, piece, physics, known))
        ):
            side.marks[piece.rows] = Mark.GARBLED if len(piece.rows) > 1 else Mark.FILLER
            leaps.append(piece.start)
    return leaps


def _could_be_a_split(side: Track, piece: _Piece, physics: Physics, known: dict[str, int]) -> bool:
    """Two samples can agree by chance, so they count only if nothing else speaks against them."""
    following = np.minimum(piece.rows + 1, len(side.time) - 1)
    if np.minimum(side.time[following] - side.time[piece.rows], _ADJACENT_MS).sum() >= _THIN_MS:
        return True
    ends = [value for value in (piece.before, piece.after) if value is not None]
    return bool(
        piece.end - piece.start >= physics.brief_ms
        and all(abs(piece.first - end) <= physics.impossible for end in ends)
        and not _means_no_data(piece.first, piece.end + 1, known)
        and np.ptp(side.value[piece.rows]) <= physics.jump / 2
    )


def _mark_garbage(side: Track, unexplained: Flags, leaps: list[int], physics: Physics) -> None:
    crowded = np.array(
        sorted(
            {time for pair in pairwise(leaps) if pair[1] - pair[0] <= _CROWDED_MS for time in pair}
        )
    )
    if not len(crowded):
        return
    for piece in _pieces(side, unexplained, physics.leap):
        if piece.end - piece.start < _FIRM_MS:
            first, stop = crowded.searchsorted(
                (piece.start - _GARBAGE_MARGIN_MS, piece.end + _GARBAGE_MARGIN_MS)
            )
            if stop > first:
                side.marks[piece.rows] = Mark.GARBLED


def _mark_remnants(side: Track, physics: Physics) -> None:
    """What is left between garbage and the next firm course, or amid filler, is there by chance."""
    if np.count_nonzero(side.marks) < 2:
        return
    pieces = _pieces(side, side.marks == Mark.GOOD, physics.leap, widest_ms=_ADJACENT_MS)
    for firm, group in groupby(pieces, key=lambda piece: piece.end - piece.start >= _FIRM_MS):
        for island in () if firm else _islands(group):
            first, last = int(island[0].rows[0]), int(island[-1].rows[-1])
            before, after = side.marks[max(first - 2, 0) : first], side.marks[last + 1 : last + 3]
            if Mark.GARBLED in side.marks[max(first - 2, 0) : last + 3]:
                mark = Mark.GARBLED
            elif np.count_nonzero(before) + np.count_nonzero(after) == 4:
                mark = Mark.FILLER
            else:
                continue
            for piece in island:
                side.marks[piece.rows] = mark
    garbled = np.concatenate(([False], side.marks == Mark.GARBLED, [False]))
    if np.count_nonzero(garbled):
        # Its first and last samples may lie near the course by chance.
        for piece in _pieces(side, side.marks == Mark.GOOD, physics.jump):
            beside = garbled[piece.rows[0]] or garbled[piece.rows[-1] + 2]
            if beside and piece.end - piece.start < physics.brief_ms:
                side.marks[piece.rows] = Mark.GARBLED


def _islands(pieces: Iterable[_Piece]) -> list[list[_Piece]]:
    """The pieces in groups that no gap parts."""
    islands: list[list[_Piece]] = []
    for piece in pieces:
        if not islands or piece.before is None:
            islands.append([])
        islands[-1].append(piece)
    return islands


def _mark_lasting_leaps(
    side: Track, other: Series | None, physics: Physics, known: dict[str, int]
) -> None:
    dead = (side.marks[: side.decided] == Mark.DEAD).nonzero()[0]
    if len(dead) and not (side.marks[dead[-1] : side.decided] <= Mark.STEP).any():
        _mark_dead(side, side.decided, side.value.item(dead[-1]))
    rows = (side.marks <= Mark.STEP).nonzero()[0]
    times, values = side.time[rows], side.value[rows]
    changes = values[1:] - values[:-1]
    sizes = np.abs(changes)
    suspect = (sizes > physics.leap) | ((sizes > physics.jump) & (np.abs(values[1:]) <= _NEAR_ZERO))
    for at in suspect.nonzero()[0].tolist():
        row, time, value = int(rows[at + 1]), times.item(at + 1), values.item(at + 1)
        change, took = changes.item(at), time - times.item(at)
        if row < side.decided or took > GAP_MS or side.marks[rows[at]] == Mark.DEAD:
            continue
        # Travel gathers pace and loses it again, so a fast stretch of it has neighbours.
        lead = changes.item(at - 1) if at else 0.0
        trail = changes.item(at + 1) if at + 1 < len(changes) else 0.0
        size, periods = abs(change), max(took / 2_000, 1)
        unheralded = size - 1.5 * abs(lead) * (lead * change > 0) * periods
        sudden = unheralded > physics.leap * periods
        impossible = size > (physics.impossible + physics.jump) * periods
        earlier, later = (
            other.latest(when) if other else np.nan
            for when in (time - _WITNESS_MS, time + 2 * _WITNESS_MS)
        )
        if abs(value) <= _NEAR_ZERO:
            alone = unheralded > physics.jump and min(earlier, later) > physics.jump
            failed = impossible or (physics.surface and (sudden or alone))
        else:
            wild = physics.surface and size > _WILD * physics.impossible * periods
            failed = wild or (impossible and _means_no_data(value, time, known))
        stays = Series(times, values).between(time, time + GAP_MS).value
        if failed and np.ptp(stays) <= _SAME and not abs(earlier - value) <= physics.jump:
            _mark_dead(side, row, value)
        elif impossible or (
            sudden and abs(trail) <= physics.jump and abs(later - earlier) <= physics.jump
        ):
            side.marks[row] = Mark.STEP


def _mark_dead(side: Track, first: int, value: float) -> None:
    """From `first` until a believable sample shows another value."""
    same = np.abs(side.value[first:] - value) <= _SAME
    stirred = (~same & (side.marks[first:] <= Mark.STEP)).nonzero()[0]
    stop = first + int(stirred[0]) if len(stirred) else len(side.marks)
    side.marks[first:stop][same[: stop - first]] = Mark.DEAD
