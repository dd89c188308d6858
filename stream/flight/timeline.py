"""Sorts an aircraft's frames into recordings, whatever order its flights arrive in."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import field

from ...schemas.frames import FrameBlock
from .air import AirGround, Times
from .coverage import Coverage
from .hours import AirborneTime
from .recording import Recording
from .windows import FlightLog

_UNBROKEN_MS = 10_000
# The longest gap across which frames are taken to be of the same flight.
_NAMED_FLIGHT_GAP_MS = 3 * 3_600_000
_UNNAMED_FLIGHT_GAP_MS = 30 * 60_000
_RECORDINGS_KEPT = 4

Refusal = Literal["late_frames", "overlapping_flight", "forgotten_period"]


class Stretch(NamedTuple):
    """Consecutive frames that share a fate: a recording, a refusal, or neither (duplicates)."""

    frames: int
    recording: Recording | None = None
    refusal: Refusal | None = None
    # It is a new flight, so the others have stopped for now.
    fresh: bool = False
    # When it ran up to frames of the same flight that had arrived ahead of it.
    caught_up: int | None = None
    # How many of its frames are at an instant that had not been seen.
    instants: int = 0


class Timeline(msgspec.Struct):
    """`recordings` are those that could still go on, the most recently used last."""

    recordings: list[Recording] = []
    coverage: Coverage = field(default_factory=Coverage)
    airborne: AirborneTime = field(default_factory=AirborneTime)

    def place(self, times: Times, block: FrameBlock, fleet: str) -> Iterator[tuple[slice, Stretch]]:
        """The caller advances each stretch's recording before asking for the next stretch."""
        steps = times[1:] - times[:-1]
        breaks = (np.flatnonzero((steps < 0) | (steps > _UNBROKEN_MS)) + 1).tolist()
        for first, stop in pairwise([0, *breaks, len(times)]):
            while first < stop:
                stretch = self._next_stretch(times[first:stop], block, fleet)
                yield slice(first, first + stretch.frames), stretch
                first += stretch.frames

    def credit(self, recording: Recording, start: int, end: int) -> None:
        self.airborne.add(recording.log.fleet, start, end)
        if start < recording.start <= end:
            span = self.coverage.following(recording.start) - 1
            self.coverage.bridges[span] = recording.start - start

    def retire(self) -> None:
        """Let go of recordings that are over, once what they had under way has been reported."""
        *earlier, newest = self.recordings
        awaited = [
            recording
            for recording in earlier
            if not recording.superseded
            and (recording.movements.current or not recording.air.landed)
        ]
        self.recordings = [*awaited, newest][-_RECORDINGS_KEPT:]

    def _next_stretch(self, times: Times, block: FrameBlock, fleet: str) -> Stretch:
        time, coverage = int(times[0]), self.coverage
        recording = self._ending_before(time, block.flight, _UNBROKEN_MS)
        inside = coverage.following(time) - 1
        covered = inside >= 0 and time <= coverage.ends[inside]
        if covered and not (recording and recording.last == time):
            return self._seen_before(times, inside, block.flight)

        fresh = False
        if recording is None:
            gap = _NAMED_FLIGHT_GAP_MS if block.flight else _UNNAMED_FLIGHT_GAP_MS
            parent = self._ending_before(time, block.flight, gap)
            if parent and coverage.ends[inside] == parent.last:
                recording = parent.continued_at(time)
                self.recordings = [r for r in self.recordings if r is parent or not r.superseded]
            else:
                log = FlightLog(block.tail, fleet, block.flight, time)
                recording, fresh = Recording(log, time, AirGround.starting(time), [time]), True
            coverage.open(time, block.flight)
        recording.log.flight = recording.log.flight or block.flight
        stop, caught_up = self._claim(recording, times)
        self.recordings = [
            other
            for other in self.recordings
            if other is not recording and not recording.start <= other.start <= times[stop - 1]
        ]
        self.recordings.append(recording)
        instants = int(np.count_nonzero(times[1:stop] != times[: stop - 1])) + (not covered)
        return Stretch(stop, recording, fresh=fresh, caught_up=caught_up, instants=instants)

    def _ending_before(self, time: int, flight: str | None, within: int) -> Recording | None:
        for recording in reversed(self.recordings):
            known = recording.log.flight
            if 0 <= time - recording.last <= within and (not flight or known in (None, flight)):
                return recording
        return None

    def _claim(self, recording: Recording, times: Times) -> tuple[int, int | None]:
        """Cover frames up to the next span. Returns how many, and whether the two meet."""
        coverage, stop, caught_up = self.coverage, len(times), None
        ahead = coverage.following(int(times[0]))
        if ahead < len(coverage.starts):
            start = coverage.starts[ahead]
            stop = int(times.searchsorted(start))
            last = int(times[stop - 1])
            # These frames fill a gap that was counted as airborne, and count their own time.
            if last > start - coverage.bridges[ahead]:
                self.airborne.add(recording.log.fleet, start - coverage.bridges[ahead], start, -1)
                coverage.bridges[ahead] = 0
            if start - last <= _UNBROKEN_MS and not (
                coverage.merged(ahead) or coverage.other_flight(ahead, recording.log.flight)
            ):
                caught_up = start
        coverage.extend(coverage.following(recording.start) - 1, int(times[stop - 1]))
        return stop, caught_up

    def _seen_before(self, times: Times, span: int, flight: str | None) -> Stretch:
        coverage, time = self.coverage, int(times[0])
        end = coverage.ends[span]
        # More channels may yet come for the last instant, so it is decided on its own.
        stop = int(times.searchsorted(end, "right" if time == end else "left"))
        if coverage.merged(span):
            return Stretch(stop, refusal="forgotten_period")
        if coverage.other_flight(span, flight):
            return Stretch(stop, refusal="overlapping_flight")
        owner = next((r for r in self.recordings if r.last == end), None)
        if owner:
            seen = np.isin(times[:stop], owner.frame_times)
            seen |= times[:stop] < owner.frame_times[0]
            differing = np.flatnonzero(seen != seen[0])
            stop = int(differing[0]) if len(differing) else stop
            if not seen[0]:
                return Stretch(stop, refusal="late_frames")
        return Stretch(stop)
