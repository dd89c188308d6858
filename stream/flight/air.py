"""Whether the aircraft is flying, from a signal that may bounce or be missing."""

from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...schemas.frames import FrameBlock

Times = NDArray[np.int64]

_DEBOUNCE_MS = 8_000
_SIGNAL_LOST_MS = 30_000
_SIGNAL_AWAITED_MS = 10_000
_MAX_SPEED_KT = 1_000
_CHANGES_KEPT = 4


class Change(NamedTuple):
    time: int
    confirmed: int
    airborne: bool


class AirGround(msgspec.Struct):
    """Times are in milliseconds."""

    signal_due: int
    changes: list[Change] = []
    last_agreed: int = 0
    challenge: tuple[int, bool] | None = None

    @classmethod
    def starting(cls, time: int) -> "AirGround":
        return cls(signal_due=time + _SIGNAL_AWAITED_MS)

    @property
    def airborne(self) -> bool | None:
        return self.changes[-1].airborne if self.changes else None

    @property
    def landed(self) -> bool:
        return len(self.changes) > 1 and not self.airborne

    def advance(self, times: Times, block: FrameBlock, speed_kt: float) -> list[tuple[int, int]]:
        """Take in more frames, and return the stretches now known to be airborne."""
        del self.changes[:-_CHANGES_KEPT]
        times, votes = self._votes(times, block, speed_kt)
        if not len(times):
            return []
        edges = (np.flatnonzero(votes[1:] != votes[:-1]) + 1).tolist()
        flown = []
        for first, stop in pairwise([0, *edges, len(times)]):
            vote, last = bool(votes[first]), int(times[stop - 1])
            if vote != self.airborne:
                if self.challenge is None or self.challenge[1] != vote:
                    self.challenge = (int(times[first]), vote)
                since = self.challenge[0]
                if last < since + _DEBOUNCE_MS:
                    continue
                # A touchdown inside a gap could have been at any time, so the gap is not counted.
                if self.airborne and since - self.last_agreed <= _DEBOUNCE_MS:
                    flown.append((self.last_agreed, since))
                confirmed = int(times[np.searchsorted(times, since + _DEBOUNCE_MS)])
                self.changes.append(Change(since, confirmed, vote))
                self.last_agreed = since
            if vote:
                flown.append((self.last_agreed, last))
            self.challenge, self.last_agreed = None, last
        return flown

    def state_at(self, time: int, now: int) -> Change | None:
        """The change in force at `time`, using only what was confirmed before `now`."""
        known = [change for change in self.changes if change.confirmed < now]
        earlier = [change for change in known if change.time <= time]
        if earlier:
            return earlier[-1]
        return known[0] if known and known[0].time <= time + _SIGNAL_LOST_MS else None

    def _votes(
        self, times: Times, block: FrameBlock, speed_kt: float
    ) -> tuple[Times, NDArray[np.bool_]]:
        signal, speed = block.column("airborne"), block.column("airspeed")
        if signal is None:
            signal = np.full(len(times), np.nan, dtype=np.float32)
        votes = signal == 1
        voting = votes | (signal == 0)
        if voting.all():
            self.signal_due = int(times[-1]) + _SIGNAL_LOST_MS
            return times, votes
        due = np.maximum.accumulate(np.where(voting, times + _SIGNAL_LOST_MS, self.signal_due))
        self.signal_due = int(due[-1])
        if speed is not None:
            by_speed = (times > due) & (speed >= 0) & (speed < _MAX_SPEED_KT)
            votes |= by_speed & (speed > speed_kt)
            voting |= by_speed
        return times[voting], votes[voting]
