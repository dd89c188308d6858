"""One side's flap samples, with the decoder's repeats and the recorder's filler taken out."""

import math
from bisect import bisect_left, bisect_right
from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import NDArray

from ..settings.flaps import FlapSettings
from .air import Times

Sample = tuple[int, float]

# Samples further apart than this say nothing about the time between them.
GAP_MS = 12_000
# Covers every look back: a held sample, a split's run, its evidence, a movement's lead-in.
HISTORY_MS = 60_000
JITTER_MS = 50

_CLOSEST_SAMPLES_MS = 250
# No flap drive moves this far at this rate.
_IMPOSSIBLE_DEG = 15.0
_IMPOSSIBLE_DEG_PER_MS = 0.008
_IMPOSSIBLE_HOLD_MS = 3_500
_KNOWN_FILLER_HOLD_MS = 30_000
_RETURN_MS = 2_000
_SIGHTINGS_TO_LEARN = 3
_FILLERS_KEPT = 8


class Side(msgspec.Struct, omit_defaults=True):
    """`times` (milliseconds) and `angles` hold the recent samples that were believed."""

    times: list[int] = []
    angles: list[float] = []
    slot: int = -1
    latest_raw: float | None = None
    # After a jump, samples wait here until they last or turn out to be a spike.
    held: list[Sample] = []
    held_until: int = 0
    # When the present run of a known filler value began, and whether its jump was impossible.
    filler_run: tuple[int, bool] | None = None
    filler_count: int = 0
    filler_value: float = 0.0

    def fresh(
        self, times: Times, column: NDArray[np.float32], rate_hz: float | None, offset_s: float
    ) -> tuple[NDArray[np.intp], Times]:
        """The rows that hold a new sample, and when each was taken."""
        rows = np.flatnonzero(np.isfinite(column))
        taken = times[rows]
        if not len(rows):
            return rows, taken
        if rate_hz is None:
            slots = taken // _CLOSEST_SAMPLES_MS
        else:
            period = max(1000 / rate_hz, _CLOSEST_SAMPLES_MS)
            slots = ((taken - offset_s * 1000 + JITTER_MS) // period).astype(np.int64)
            taken = np.minimum((slots * period + offset_s * 1000).astype(np.int64), taken)
        new = np.empty(len(rows), dtype=bool)
        new[0] = slots[0] > self.slot
        np.greater(slots[1:], slots[:-1], out=new[1:])
        self.slot = int(slots[-1])
        return rows[new], taken[new]

    def rest(self, times: Times, angles: NDArray[np.float32]) -> None:
        """Take a stretch of samples that are all at rest, keeping only its end."""
        if len(times):
            kept = -(HISTORY_MS // _CLOSEST_SAMPLES_MS + 1)
            self.times += times[kept:].tolist()
            self.angles += angles[kept:].tolist()
            self.latest_raw, self.filler_run = self.angles[-1], None

    def screen(
        self, sample: Sample, other: "Side", fillers: dict[str, int], settings: FlapSettings
    ) -> list[Sample]:
        """Take one sample, and return those that can now be believed.

        `fillers` counts the spikes seen at each value, and is shared by the aircraft's flights.
        """
        time, angle = sample
        step = 2 * settings.rest_band_deg
        self.latest_raw = angle
        if (
            not settings.min_deg <= angle <= settings.max_deg
            or (settings.filler_values and _named_filler(angle, settings.filler_values))
            or (fillers and self._known_filler(sample, other, fillers, step))
        ):
            self._count_filler(angle)
            return []
        self.filler_run = None
        if not self.held and self.angles and -step <= angle - self.angles[-1] <= step:
            return [sample]
        believed: list[Sample] = []
        if self.held:
            if time - self.held[-1][0] > GAP_MS:
                self.held = []
            elif abs(angle - self.held[-1][1]) <= step:
                self.held.append(sample)
                return self._release() if time >= self.held_until else []
            elif self._spiked(angle, fillers, step, settings.warning_deg):
                self.held = []
            else:
                believed = self._release()
        last = believed[-1] if believed else self._last()
        if last and abs(angle - last[1]) <= step:
            return [*believed, sample]
        hold = round(settings.persist_s * 1000)
        if last is None or _impossible(last, sample):
            hold = max(hold, _IMPOSSIBLE_HOLD_MS)
        self.held, self.held_until = [sample], time + hold - JITTER_MS
        return believed

    def between(self, start: int, end: int) -> tuple[list[int], list[float]]:
        rows = slice(bisect_left(self.times, start), bisect_right(self.times, end))
        return self.times[rows], self.angles[rows]

    def forget(self, before: int) -> None:
        stale = min(bisect_left(self.times, before), max(len(self.times) - 2, 0))
        del self.times[:stale], self.angles[:stale]

    def _last(self) -> Sample | None:
        return (self.times[-1], self.angles[-1]) if self.times else None

    def _release(self) -> list[Sample]:
        believed, self.held = self.held, []
        return believed

    def _count_filler(self, angle: float) -> None:
        self.filler_count += 1
        self.filler_value = angle

    def _spiked(self, next_angle: float, fillers: dict[str, int], step: float, big: float) -> bool:
        """Whether the held samples went out and came back, rather than on their way."""
        spike, last = self.held[0], self._last()
        if last is None:
            return abs(spike[1] - next_angle) > _IMPOSSIBLE_DEG
        height = max(spike[1] - max(last[1], next_angle), min(last[1], next_angle) - spike[1])
        if height > big:
            self._count_filler(spike[1])
            value = _label(spike[1])
            sure = height > _IMPOSSIBLE_DEG and _impossible(last, spike)
            fillers[value] = fillers.get(value, 0) + (_SIGHTINGS_TO_LEARN if sure else 1)
            if len(fillers) > _FILLERS_KEPT:
                del fillers[min(fillers, key=fillers.__getitem__)]
        return height > step

    def _known_filler(
        self, sample: Sample, other: "Side", fillers: dict[str, int], step: float
    ) -> bool:
        """Filler is often a real detent too (0°, 40°), so it depends on how the flap got there."""
        time, angle = sample
        if fillers.get(_label(angle), 0) < _SIGHTINGS_TO_LEARN:
            return False
        trail = [*self.angles[-2:], *(held for _, held in self.held)]
        if trail:
            jump, motion = angle - trail[-1], trail[-1] - trail[-2:][0]
            if abs(jump) <= step + (1.5 * abs(motion) if jump * motion > 0 else 0):
                return False
        agreed = bool(other.angles) and abs(other.angles[-1] - angle) <= step
        if agreed and not self._has_just_left(angle, fillers, step):
            return False
        if self.filler_run is None:
            last = self.held[-1] if self.held else self._last()
            self.filler_run = (time, last is not None and _impossible(last, sample))
        since, impossible = self.filler_run
        if agreed:
            # It may be a return from a spike, or filler in a split. Only a return lasts.
            return time - since < _RETURN_MS - JITTER_MS
        seconded = other.latest_raw is not None and abs(other.latest_raw - angle) <= step
        return impossible or not (seconded or time - since >= _KNOWN_FILLER_HOLD_MS)

    def _has_just_left(self, angle: float, fillers: dict[str, int], step: float) -> bool:
        """Whether the held samples left this angle as a flap could, for one that never spiked."""
        last = self._last()
        if last is None or not self.held or _label(self.held[0][1]) in fillers:
            return False
        return abs(last[1] - angle) <= step and not _impossible(last, self.held[0])


def _named_filler(angle: float, named: tuple[float, ...]) -> bool:
    return any(math.isclose(angle, filler, abs_tol=1e-3) for filler in named)


def _impossible(last: Sample, sample: Sample) -> bool:
    jump = abs(sample[1] - last[1])
    return jump > max(_IMPOSSIBLE_DEG, _IMPOSSIBLE_DEG_PER_MS * (sample[0] - last[0]))


@lru_cache(maxsize=1024)
def _label(angle: float) -> str:
    return f"{angle + 0.0:.1f}"
