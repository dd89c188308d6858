"""Whether the aircraft is flying, from an air/ground signal that the airspeed checks.

The signal is believed once it has held for a few seconds, which removes bounces. Where it is
missing, or the airspeed has contradicted it for longer than a take-off or a landing lasts, the
airspeed stands in until the signal changes.
"""

from itertools import pairwise
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from .samples import Flags, Interval, Series, Times, Values

_DEBOUNCE_MS = 8_000
_SIGNAL_LOST_MS = 30_000
# No take-off, rejected or not, and no landing roll stays fast for this long.
_FAST_ON_GROUND_MS = 60_000
_SLOW_IN_AIR_MS = 20_000
_LONG_TAKEOFF_MS, _LONG_LANDING_MS = 45_000, 25_000
_SURELY_FLYING_KT, _NO_LANDING_KT = 170.0, 190.0
_SLOW_FLIGHT_MS = 120_000
_LIVELY_KT = 5.0
_LOST_TIME_MS = 30_000
_TURNAROUND_MS = 600_000
_CHANGES_KEPT = 4
LONGEST_DOUBT_MS = _FAST_ON_GROUND_MS + 2 * _DEBOUNCE_MS

_NO_SPEED, _SLOW, _MIDDLING, _FAST = range(4)

AirProblem = Literal["air_ground_contradicted", "air_ground_doubted", "slow_aircraft", "gap"]


class Change(NamedTuple):
    time: int
    confirmed: int
    airborne: bool


class _Doubt(msgspec.Struct, array_like=True):
    """Frames in a row that do not add up, and the range of the airspeed in them."""

    signal: bool | None
    since: int
    last: int
    slowest: float
    fastest: float

    @property
    def lively(self) -> bool:
        return self.fastest - self.slowest > _LIVELY_KT


class Progress(NamedTuple):
    """What some more frames showed."""

    flown: list[Interval]
    lift_offs: list[int]
    problems: list[tuple[AirProblem, int]]


class AirGround(msgspec.Struct):
    """`changes` are the latest, dated back to when they began."""

    changes: list[Change] = []
    last_agreed: int = 0
    challenge: tuple[int, bool] | None = None
    doubt: _Doubt | None = None
    # The value at which the signal is stuck.
    stuck: bool | None = None
    seen_ground: bool = False
    seen_fast: bool = False
    seen_slower: bool = False
    began_airborne: bool = False
    # The airspeed when it was last flying, and whether the last landing may not have been one.
    flying_kt: float = 0.0
    doubtful_landing: bool = False

    @property
    def airborne(self) -> bool | None:
        return self.changes[-1].airborne if self.changes else None

    @property
    def landed(self) -> bool:
        return len(self.changes) > 1 and not self.airborne

    @property
    def undecided_since(self) -> int | None:
        """The time from which a change may yet be dated."""
        times = [self.challenge[0]] if self.challenge else []
        times += [self.doubt.since] if self.doubt and self.doubt.signal is not None else []
        return min(times, default=None)

    def advance(
        self, times: Times, signal: Series, airspeed: Series, flying_kt: float, ended: bool
    ) -> Progress:
        progress = Progress([], [], [])
        if len(times):
            says, speeds = signal.at(times, _SIGNAL_LOST_MS), airspeed.at(times, _DEBOUNCE_MS)
            codes = (says == 1) * 8 + (says == 0) * 4 + (speeds >= 0)
            codes += speeds >= flying_kt / 2
            codes += speeds > flying_kt
            cuts = (codes[1:] != codes[:-1]) | (times[1:] - times[:-1] > _DEBOUNCE_MS)
            for first, stop in pairwise([0, *(cuts.nonzero()[0] + 1).tolist(), len(times)]):
                said, pace = divmod(codes.item(first), 4)
                says_air = (None, False, True)[said]
                self._hear(times[first:stop], says_air, pace, speeds[first:stop], progress)
        # Frames that end too slow to fly are not counted as flown.
        if ended and not (self.doubt and self.doubt.signal):
            self._end_doubt(progress)
        return progress

    def forget(self, before: int) -> None:
        older = sum(change.time < before for change in self.changes)
        del self.changes[: max(older - _CHANGES_KEPT, 0)]

    def state_at(self, time: int, now: int) -> Change | None:
        """The change in force at `time`, of those that had begun by `now`."""
        known = [change for change in self.changes if change.time <= now]
        earlier = [change for change in known if change.time <= time]
        if earlier:
            return earlier[-1]
        return known[0] if known and known[0].time <= time + _SIGNAL_LOST_MS else None

    def flying(self, times: Times) -> Flags:
        return self._during(times, True)

    def on_ground(self, times: Times) -> Flags:
        """With neither a signal nor an airspeed, this and `flying` are both false."""
        return self._during(times, False)

    def flew_between(self, start: int, end: int) -> bool:
        state = self.state_at(start, end)
        later = (change for change in self.changes if start <= change.time <= end)
        return bool(state and state.airborne) or any(change.airborne for change in later)

    def _during(self, times: Times, airborne: bool) -> Flags:
        flags = np.zeros(len(times), dtype=bool)
        for change in self.changes:
            flags[times.searchsorted(change.time) :] = change.airborne == airborne
        return flags

    def _hear(
        self, times: Times, signal: bool | None, pace: int, speeds: Values, progress: Progress
    ) -> None:
        """Take frames in which neither the signal nor the class of speed changes."""
        # A signal that has worked is heard again once the airspeed no longer speaks against it.
        redeemed = signal and self.seen_ground and pace >= _MIDDLING
        if signal is not None and (signal != self.stuck or redeemed):
            self.stuck = None
        else:
            signal = None
        if signal and not self.airborne and self.challenge is None:
            # No aircraft lands and takes off again at the speed of its cruise.
            self.doubtful_landing |= self.flying_kt > _NO_LANDING_KT < speeds.item(0)
        if signal and pace != _NO_SPEED:
            self.flying_kt = speeds.item(-1)
        self.seen_fast |= pace == _FAST
        self.seen_slower |= pace in (_SLOW, _MIDDLING)
        self.seen_ground |= signal is False
        # An airspeed that has never changed its class may be the one that is stuck.
        contradicted = (signal is False and pace == _FAST and self.seen_slower) or (
            signal is True and pace == _SLOW
        )
        unsure = signal is None and pace == _MIDDLING
        doubt = self.doubt
        if doubt and not (
            (contradicted or unsure)
            and doubt.signal == signal
            and times.item(0) - doubt.last <= _DEBOUNCE_MS
        ):
            self._end_doubt(progress)
        if contradicted or unsure:
            rest = self._follow_doubt(times, signal, speeds, progress)
            if contradicted:
                if len(rest):
                    self._vote(rest.item(0), rest.item(-1), not signal, _DEBOUNCE_MS, progress)
                return
        if signal is not None:
            self._vote(times.item(0), times.item(-1), signal, _DEBOUNCE_MS, progress)
        elif pace != _NO_SPEED:
            hold = _FAST_ON_GROUND_MS if pace == _FAST and self.changes else _DEBOUNCE_MS
            self._vote(times.item(0), times.item(-1), pace == _FAST, hold, progress)

    def _follow_doubt(
        self, times: Times, signal: bool | None, speeds: Values, progress: Progress
    ) -> Times:
        """Returns the frames that come after the signal has been overruled, if it has."""
        doubt = self.doubt or _Doubt(signal, times.item(0), 0, np.inf, -np.inf)
        wait = {False: _FAST_ON_GROUND_MS, True: _SLOW_IN_AIR_MS, None: _SLOW_FLIGHT_MS}[signal]
        due = int(times.searchsorted(doubt.since + wait))
        doubt.slowest = min(doubt.slowest, speeds[: due + 1].min().item())
        doubt.fastest = max(doubt.fastest, speeds[: due + 1].max().item())
        doubt.last, self.doubt = times.item(min(due, len(times) - 1)), doubt
        if due == len(times):
            return times[:0]
        if signal is None:
            self.doubt = None
            progress.problems.extend([("slow_aircraft", doubt.since)] * doubt.lively)
        elif self._overruled(doubt):
            self.doubt, self.stuck = None, signal
            self.doubtful_landing = signal and self.seen_ground
            progress.problems.append(("air_ground_contradicted", doubt.since))
            self._vote(doubt.since, doubt.last, not signal, _DEBOUNCE_MS, progress)
            return times[due:]
        else:
            progress.problems.append(("air_ground_doubted", doubt.since))
            self._end_doubt(progress)
        if due + 1 < len(times):
            return self._follow_doubt(times[due + 1 :], signal, speeds[due + 1 :], progress)
        return times[:0]

    def _overruled(self, doubt: _Doubt) -> bool:
        """Not if it may be the airspeed that has failed: dead low, or frozen at a landing speed."""
        if doubt.signal:
            return self.seen_fast or not self.seen_ground
        return doubt.lively or doubt.fastest > _SURELY_FLYING_KT

    def _end_doubt(self, progress: Progress) -> None:
        """The signal was right after all, unless it claimed a landing at a flying speed."""
        doubt, self.doubt = self.doubt, None
        if not doubt or doubt.signal is None:
            return
        length = doubt.last - doubt.since
        false_landing = not doubt.signal and self.airborne and doubt.slowest > _NO_LANDING_KT
        if false_landing and length >= _DEBOUNCE_MS:
            progress.problems.append(("air_ground_contradicted", doubt.since))
        elif length >= (_LONG_LANDING_MS if self.airborne else _LONG_TAKEOFF_MS):
            progress.problems.append(("air_ground_doubted", doubt.since))
        vote = doubt.signal or bool(false_landing)
        self._vote(doubt.since, doubt.last, vote, _DEBOUNCE_MS, progress)

    def _vote(self, first: int, last: int, vote: bool, hold_ms: int, progress: Progress) -> None:
        if vote != self.airborne:
            if self.challenge is None or self.challenge[1] != vote:
                self.challenge = (first, vote)
            since = self.challenge[0]
            if last < since + hold_ms:
                return
            # A change inside a gap could have been at any time, so the gap is not counted.
            if self.airborne and since - self.last_agreed <= _DEBOUNCE_MS:
                progress.flown.append((self.last_agreed, since))
            elif self.changes and since - self.last_agreed >= _LOST_TIME_MS:
                progress.problems.append(("gap", self.last_agreed))
            if vote and self.changes:
                self._lift_off(since, progress)
            self.began_airborne |= vote and not self.changes
            self.changes.append(Change(since, since + hold_ms, vote))
            self.last_agreed = since
        if vote:
            progress.flown.append((self.last_agreed, last))
        self.challenge, self.last_agreed = None, last

    def _lift_off(self, time: int, progress: Progress) -> None:
        landed = self.changes[-1].time
        if self.doubtful_landing and len(self.changes) > 1 and time - landed <= _TURNAROUND_MS:
            progress.flown.append((landed, time))
            progress.problems.append(("air_ground_doubted", landed))
        else:
            progress.lift_offs.append(time)
        self.doubtful_landing = False
