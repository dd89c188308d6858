"""Finds where flap movements begin and end."""

from statistics import median

import msgspec

from .side import GAP_MS, Side

LEAD_IN_MS = 10_000
# Slow drives pause for several seconds between steps of the sensor.
SETTLE_MS = 12_000
_LONGEST_MS = 300_000
_SIDE_SILENT_MS = 45_000
_REVERSAL_DEG = 1.5


class Movement(msgspec.Struct):
    """Its samples are those from `since` to `until`; `began` is when it left the rest band."""

    since: int
    began: int
    last_step: int
    extending: bool
    furthest: list[float | None]
    reversed: bool = False
    max_asymmetry: float | None = None

    @property
    def until(self) -> int:
        return self.last_step if self.reversed else self.last_step + SETTLE_MS


class MovementTracker(msgspec.Struct):
    """A side takes a step when it leaves the rest band around its anchor."""

    anchors: list[float | None] = msgspec.field(default_factory=lambda: [None, None])
    current: Movement | None = None

    def observe(self, sides: tuple[Side, Side], newest: int, band: float) -> Movement | None:
        """Follow side `newest`'s new sample. Returns a movement that has ended."""
        side, anchor = sides[newest], self.anchors[newest]
        time, angle = side.times[-1], side.angles[-1]
        if anchor is None or time - side.times[-2] > GAP_MS:
            anchor = self.anchors[newest] = angle
        ended, movement = None, self.current
        if movement and (
            time >= movement.last_step + SETTLE_MS or time - movement.began > _LONGEST_MS
        ):
            ended = self._ended(movement, sides, time)
        if -band <= angle - anchor <= band:
            if ended:
                self._anchor_at_rest(sides, time)
            return ended
        since, extending, movement = time - LEAD_IN_MS, angle > anchor, self.current
        if movement and extending != movement.extending:
            furthest = movement.furthest[newest]
            if furthest is not None and abs(angle - furthest) > _REVERSAL_DEG:
                movement.reversed = True
                ended, since, movement = movement, max(since, movement.last_step), None
        if movement is None:
            movement = self.current = Movement(since, time, time, extending, list(self.anchors))
        if extending == movement.extending:
            if time > movement.last_step:
                movement.last_step = time
            movement.furthest[newest] = angle
        self.anchors[newest] = angle
        return ended

    def _ended(self, movement: Movement, sides: tuple[Side, Side], time: int) -> Movement | None:
        """It waits for the other side's samples to get as far, unless that side is silent."""
        if time - movement.began <= _LONGEST_MS:
            for side in sides:
                if side.times and time - _SIDE_SILENT_MS < side.times[-1] < movement.until:
                    return None
        self.current = None
        return movement

    def _anchor_at_rest(self, sides: tuple[Side, Side], time: int) -> None:
        for which, side in enumerate(sides):
            if angles := side.between(time - SETTLE_MS // 2, time)[1]:
                self.anchors[which] = median(angles)
