"""Finds where flap movements begin and end."""

from collections.abc import Iterator
from statistics import median

import msgspec
import numpy as np

from .samples import GAP_MS, Flags, Series, Times, Values

LEAD_IN_MS = 10_000
# Slow drives pause for several seconds between steps of the sensor.
SETTLE_MS = 12_000
LONGEST_MS = 300_000
_SIDE_SILENT_MS = 45_000
_REVERSAL_DEG = 1.5
# Only this many samples become Python numbers at a time, since most are skipped.
_AHEAD = 48


class Movement(msgspec.Struct):
    """Its samples are those from `since` to `until`; `began` is when it left the rest band."""

    since: int
    began: int
    last_step: int
    extending: bool
    furthest: list[float | None]
    reversed: bool = False

    @property
    def until(self) -> int:
        return self.last_step if self.reversed else self.last_step + SETTLE_MS


class MovementTracker(msgspec.Struct):
    """A side takes a step when it leaves the rest band around its anchor."""

    anchors: list[float | None] = msgspec.field(default_factory=lambda: [None, None])
    latest: list[int] = msgspec.field(default_factory=lambda: [0, 0])
    current: Movement | None = None

    def advance(
        self,
        sides: tuple[Series, Series],
        leaps: tuple[list[int], list[int]],
        until: int,
        band: float,
    ) -> Iterator[tuple[Movement, int]]:
        """Follow the samples up to `until`. Gives each movement that ends, and when that showed."""
        parts = []
        for side, latest, leapt in zip(sides, self.latest, leaps, strict=True):
            times, angles = side.between(latest + 1, until)
            # After a gap or a leap, where the flap stands is no sign of travel.
            afresh = times - np.concatenate(([latest], times))[:-1] > GAP_MS
            parts.append((times, angles, afresh | np.isin(times, leapt) if leapt else afresh))
        if any(len(times) for times, *_ in parts):
            yield from self._follow(sides, parts, band)
        self.latest = [max(_latest(s, until), t) for s, t in zip(sides, self.latest, strict=True)]
        if self.current and until > self.current.until + _SIDE_SILENT_MS:
            yield self._given_up(self.current)

    def _given_up(self, movement: Movement) -> tuple[Movement, int]:
        """No sample has come to show its end."""
        self.current = None
        return movement, movement.until + _SIDE_SILENT_MS

    def _follow(
        self, sides: tuple[Series, Series], parts: list[tuple[Times, Values, Flags]], band: float
    ) -> Iterator[tuple[Movement, int]]:
        times, angles, afresh = (np.concatenate(pair) for pair in zip(*parts, strict=True))
        order = times.argsort(kind="stable")
        times, angles, afresh = times[order], angles[order], afresh[order]
        rights = order >= len(parts[0][0])
        at = 0
        while at < len(times):
            if self.current is None:
                # Most of a flight is spent at rest: skip to the next sample that could matter.
                left, right = (np.nan if anchor is None else anchor for anchor in self.anchors)
                stirs = np.abs(angles[at:] - np.where(rights[at:], right, left)) > band
                stirs |= afresh[at:]
                ahead = int(stirs.argmax())
                if not stirs[ahead]:
                    break
                at += ahead
                self.latest = [_latest(side, times.item(at) - 1) for side in sides]
            rows = slice(at, at + _AHEAD)
            chunk = [column[rows].tolist() for column in (rights, times, angles, afresh)]
            for which, time, angle, restart in zip(*chunk, strict=True):
                at += 1
                self.latest[which], movement, anchor = time, self.current, self.anchors[which]
                if (
                    movement
                    and anchor is not None
                    and not restart
                    and time < movement.last_step + SETTLE_MS
                    and time <= movement.began + LONGEST_MS
                ):
                    # The two commonest samples, without the cost of a call.
                    if -band <= angle - anchor <= band:
                        continue
                    if (angle > anchor) == movement.extending:
                        movement.last_step = time
                        movement.furthest[which] = self.anchors[which] = angle
                        continue
                if movement and time > movement.until + _SIDE_SILENT_MS:
                    yield self._given_up(movement)
                if ended := self._observe(sides, which, time, angle, restart, band):
                    yield ended, time
                if self.current is None:
                    break

    def _observe(
        self,
        sides: tuple[Series, Series],
        which: int,
        time: int,
        angle: float,
        afresh: bool,
        band: float,
    ) -> Movement | None:
        anchor = self.anchors[which]
        if afresh or anchor is None:
            anchor = self.anchors[which] = angle
        ended, movement = None, self.current
        if movement and (
            time >= movement.last_step + SETTLE_MS or time - movement.began > LONGEST_MS
        ):
            ended = self._ended(movement, time)
        if -band <= angle - anchor <= band:
            if ended:
                self._anchor_at_rest(sides, time)
            return ended
        since, extending, movement = time - LEAD_IN_MS, angle > anchor, self.current
        if movement and extending != movement.extending:
            furthest = movement.furthest[which]
            if furthest is not None and abs(angle - furthest) > _REVERSAL_DEG:
                movement.reversed = True
                ended, since, movement = movement, max(since, movement.last_step), None
        if movement is None:
            movement = self.current = Movement(since, time, time, extending, list(self.anchors))
        if extending == movement.extending:
            movement.last_step = time
            movement.furthest[which] = angle
        self.anchors[which] = angle
        return ended

    def _ended(self, movement: Movement, time: int) -> Movement | None:
        """It waits for the other side's samples to get as far, unless that side is silent."""
        if time - movement.began <= LONGEST_MS:
            for latest in self.latest:
                if time - _SIDE_SILENT_MS < latest < movement.until:
                    return None
        self.current = None
        return movement

    def _anchor_at_rest(self, sides: tuple[Series, Series], time: int) -> None:
        for which, side in enumerate(sides):
            if angles := side.between(time - SETTLE_MS // 2, time).value.tolist():
                self.anchors[which] = median(angles)


def _latest(side: Series, until: int) -> int:
    count = int(side.time.searchsorted(until, "right"))
    return side.time.item(count - 1) if count else 0
