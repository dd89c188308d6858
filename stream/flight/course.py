"""The course of a channel: its pieces, its pace, and whether the other side follows it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .samples import GAP_MS, Flags, Mark, Marks, Series, Times, Values

# Samples this close together follow each other, even on the slowest recorder.
ADJACENT_MS = 4_500
# After this long with no leap, no later sample can change a mark.
CALM_MS = 14_000
# The other side may have been hit by the same fault, but not this long before or after it.
WITNESS_MS = 2_500
_SHORTEST_LEAD_MS = 1_900
SAME, NEAR_ZERO = 0.05, 0.2

# When a suspect sample came, and its value.
Leap = tuple[int, float]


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
    # The value at which the channel was dead when the last mark became final.
    dead: float | None = None

    @property
    def marked(self) -> bool:
        return bool(np.count_nonzero(self.marks))

    def believed(self) -> Series:
        if not self.marked:
            return Series(self.time, self.value)
        rows = self.marks <= Mark.STEP
        return Series(self.time[rows], self.value[rows])


class Piece(NamedTuple):
    """Samples with no jump between them. `before` and `after` are None at a gap or an end."""

    rows: NDArray[np.intp]
    start: int
    end: int
    first: float
    last: float
    before: float | None
    after: float | None


def pieces(
    side: Track, usable: Flags, jump: float, widest_ms: int = GAP_MS, stretch: int = 0
) -> Iterator[Piece]:
    rows = usable.nonzero()[0]
    if not len(rows):
        return
    times, values = side.time[rows], side.value[rows]
    gaps = times[1:] - times[:-1] > widest_ms
    # Travel goes on while filler hides a sample.
    hidden = side.marks[rows[1:] - 1] == Mark.FILLER
    cuts = (gaps | (np.abs(values[1:] - values[:-1]) > jump * (1 + hidden * stretch))).nonzero()[0]
    firsts, lasts = np.concatenate(([0], cuts + 1)), np.concatenate((cuts, [len(rows) - 1]))
    starting, ending = values[firsts].tolist(), values[lasts].tolist()
    joined = (~gaps[cuts]).tolist()
    befores = [
        None,
        *(value if near else None for value, near in zip(ending, joined, strict=False)),
    ]
    afters = [value if near else None for value, near in zip(starting[1:], joined, strict=True)]
    yield from map(
        Piece,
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


def height_of(piece: Piece, before: float | None) -> float:
    """How far a piece stands outside its neighbours; at an end, from the one it has."""
    after = piece.after
    if before is None:
        return 0.0 if after is None else abs(piece.last - after)
    if after is None:
        return abs(piece.first - before)
    out, back = piece.first - before, piece.last - after
    return min(abs(out), abs(back)) if out * back > 0 else 0.0


def _lead(time: Times, value: Values, row: int) -> float:
    """The travel in the seconds up to a sample. A decoder may repeat each value for that long."""
    return value.item(row) - value.item(time.searchsorted(time.item(row) - ADJACENT_MS))


def _trail(time: Times, value: Values, row: int) -> float:
    return value.item(time.searchsorted(time.item(row) + ADJACENT_MS) - 1) - value.item(row)


def unheralded_after(time: Times, value: Values, row: int) -> float:
    """How much of the change after a sample its lead does not explain: travel gathers pace."""
    now = time.item(row)
    if time.searchsorted(now - ADJACENT_MS) == time.searchsorted(now - _SHORTEST_LEAD_MS):
        # Nothing is known of what came before.
        return 0.0
    change, lead = value.item(row + 1) - value.item(row), _lead(time, value, row)
    periods = max((time.item(row + 1) - time.item(row)) / ADJACENT_MS, 1)
    return abs(change) - 1.25 * periods * abs(lead) * (lead * change > 0)


def stands_alone(time: Times, value: Values, row: int, physics: Physics) -> bool:
    """Whether the change after a sample goes from rest to rest."""
    return max(abs(_lead(time, value, row)), abs(_trail(time, value, row + 1))) <= physics.jump


def shared(
    start: int, end: int, values: Sequence[float], other: Series | None, physics: Physics
) -> bool:
    """Whether the other side went through these values at about this time."""
    near = other.between(start - WITNESS_MS, end + WITNESS_MS).value.tolist() if other else []
    if not (other and near):
        return False
    # It travelled on while filler or a gap hid its samples.
    near += np.interp((start, end), *other).tolist()
    return min(near) - physics.leap <= min(values) <= max(values) <= max(near) + physics.leap


def in_step(side: Track, piece: Piece, other: Series | None, physics: Physics) -> bool:
    """Whether the other side moved just so, as when both turn back in fast travel."""
    if other is None or not len(other.time):
        return False
    rows = slice(max(piece.rows[0] - 1, 0), piece.rows[-1] + 2)
    apart = side.value[rows] - np.interp(side.time[rows], *other)
    return bool(np.abs(apart).max() <= physics.leap)


def on_course(piece: Piece, other: Series | None, physics: Physics) -> bool:
    """Whether the other side rests at this value: then it is the neighbours that are off."""
    if other is None:
        return False
    for time, value in {(piece.start, piece.first), (piece.end, piece.last)}:
        angles = (other.latest(time + steps * WITNESS_MS) for steps in (-1, 0, 1, 2))
        if any(map(all, pairwise(abs(angle - value) <= physics.jump for angle in angles))):
            return True
    return False


def seconded(piece: Piece, other: Series | None, physics: Physics) -> bool:
    if other is None:
        return False
    around = (piece.start + WITNESS_MS, piece.end + 2 * WITNESS_MS)
    apart = [abs(other.latest(time) - piece.first) for time in around]
    return bool(np.fmax(apart[0], apart[1]) <= physics.jump)


def witnesses(sides: Sequence[Track]) -> Sequence[Series | None]:
    """For each side, the believed samples of the other."""
    return [side.believed() for side in reversed(sides)] if len(sides) == 2 else [None]
