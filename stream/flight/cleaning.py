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

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .course import (
    ADJACENT_MS,
    CALM_MS,
    NEAR_ZERO,
    SAME,
    WITNESS_MS,
    Physics,
    Track,
    stands_alone,
    unheralded_after,
    witnesses,
)
from .filler import Filler, Known, mark_no_data, mark_wild_spikes, means_no_data
from .garbage import mark_excursions, mark_garbage, mark_remnants, zigzags
from .samples import GAP_MS, Flags, Mark, Series, Times, Values

# A mark depends on no sample further away than this.
REACH_MS = 40_000
# A leap of this many times the impossible, to a value that then holds, is no surface at all.
_WILD = 5 / 3


def decided_until(track: Track, physics: Physics, now: int) -> int:
    """The time up to which no later sample can change a mark."""
    recent = int(track.time.searchsorted(now - CALM_MS))
    if recent == 0 < len(track.time):
        return now - REACH_MS
    rows = slice(max(recent - 1, 0), None)
    samples = zip(track.time[rows].tolist(), track.value[rows].tolist(), strict=True)
    until, wait = now, physics.brief_ms + ADJACENT_MS
    for row, ((earlier, before), (time, value)) in enumerate(pairwise(samples), start=recent - 1):
        size = abs(value - before)
        if time - earlier > GAP_MS or size > physics.leap:
            return now - REACH_MS
        if size > physics.jump:
            if abs(value) <= NEAR_ZERO and unheralded_after(*track[:2], row) > physics.jump:
                return now - REACH_MS
            until = now - wait if now - time < wait else until
    return until


def screen(
    sides: Sequence[Track], unfit: Sequence[Flags], physics: Physics, filler: Filler, until: int
) -> None:
    """Mark one channel, or the two sides of a pair. `unfit` values are filler in themselves.

    What is learned of filler up to `until` is kept.
    """
    if all(
        _smooth(side.time, side.value, physics) and not side.marked and side.dead is None
        for side in sides
    ):
        return
    final = [side.marks[: side.decided].copy() for side in sides]
    for side, flags in zip(sides, unfit, strict=True):
        # The decided samples are judged again, as context.
        side.marks[:] = flags * Mark.FILLER
    known, leaps = mark_wild_spikes(sides, physics, filler, until)
    if leaps or not all(_smooth(*side.believed(), physics) for side in sides):
        for side, other in zip(sides, witnesses(sides), strict=True):
            mark_no_data(side, other, physics, known)
        unexplained = [side.marks <= Mark.SPIKE for side in sides]
        for side, other in zip(sides, witnesses(sides), strict=True):
            leaps += mark_excursions(side, other, physics, known)
            leaps += zigzags(side, other, physics)
        for side, rows in zip(sides, unexplained, strict=True):
            mark_garbage(side, rows, leaps, physics)
    for side, marks in zip(sides, final, strict=True):
        mark_remnants(side, physics)
        side.marks[: side.decided] = marks
    for side, other in zip(sides, witnesses(sides), strict=True):
        _mark_lasting_leaps(side, other, physics, known)


def _smooth(time: Times, value: Values, physics: Physics) -> bool:
    """Whether the samples only rest and travel: no jump turns back, and no leap stands alone."""
    changes = value[1:] - value[:-1]
    rows = (np.abs(changes) > physics.jump).nonzero()[0]
    if not len(rows):
        return True
    places, sizes, times = rows.tolist(), changes[rows].tolist(), time[rows].tolist()
    zeros = (np.abs(value[rows + 1]) <= NEAR_ZERO).tolist()
    for at, size in enumerate(sizes):
        if at and size * sizes[at - 1] < 0 and times[at] - times[at - 1] <= 2 * GAP_MS:
            return False
        if abs(size) <= physics.leap and not zeros[at]:
            continue
        row = places[at]
        if zeros[at] and unheralded_after(time, value, row) > physics.jump:
            return False
        if abs(size) > physics.leap and (
            abs(size) > physics.impossible
            or zeros[at]
            or abs(value.item(row)) <= NEAR_ZERO
            or stands_alone(time, value, row, physics)
        ):
            return False
    return True


def _mark_lasting_leaps(side: Track, other: Series | None, physics: Physics, known: Known) -> None:
    if side.dead is not None:
        _mark_dead(side, side.decided, side.dead)
    rows = (side.marks <= Mark.STEP).nonzero()[0]
    times, values = side.time[rows], side.value[rows]
    changes = values[1:] - values[:-1]
    sizes = np.abs(changes)
    suspect = (sizes > physics.leap) | ((sizes > physics.jump) & (np.abs(values[1:]) <= NEAR_ZERO))
    for at in suspect.nonzero()[0].tolist():
        row, time, value = int(rows[at + 1]), times.item(at + 1), values.item(at + 1)
        change, took = changes.item(at), time - times.item(at)
        if row < side.decided or took > GAP_MS or side.marks[rows[at]] == Mark.DEAD:
            continue
        size, periods = abs(change), max(took / 2_000, 1)
        unheralded = unheralded_after(times, values, at)
        sudden = unheralded > physics.leap * periods
        impossible = size > (physics.impossible + physics.jump) * periods
        earlier, later = (
            other.latest(when) if other else np.nan
            for when in (time - WITNESS_MS, time + 2 * WITNESS_MS)
        )
        if abs(value) <= NEAR_ZERO:
            alone = unheralded > physics.jump and earlier > physics.jump < later
            # Across a hole in the samples, both sides may have travelled there.
            at_once = took <= ADJACENT_MS and sudden
            failed = impossible or (physics.surface and (at_once or alone))
        else:
            wild = physics.surface and size > _WILD * physics.impossible * periods
            failed = wild or (impossible and means_no_data(value, time, known))
        stays = Series(times, values).between(time, time + GAP_MS).value
        if failed and np.ptp(stays) <= SAME and not abs(earlier - value) <= physics.jump:
            _mark_dead(side, row, value)
        elif impossible or (
            sudden
            and stands_alone(times, values, at, physics)
            and abs(later - earlier) <= physics.jump
        ):
            side.marks[row] = Mark.STEP


def _mark_dead(side: Track, first: int, value: float) -> None:
    """From `first` until a believable sample shows another value."""
    same = np.abs(side.value[first:] - value) <= SAME
    stirred = (~same & (side.marks[first:] <= Mark.STEP)).nonzero()[0]
    stop = first + int(stirred[0]) if len(stirred) else len(side.marks)
    side.marks[first:stop][same[: stop - first]] = Mark.DEAD
