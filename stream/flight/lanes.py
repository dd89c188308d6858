"""An aircraft's timeline as it is stored: what has been covered, and the recordings under way."""

from statistics import median

import msgspec
import numpy as np
from msgspec import field

from ...schemas.frames import FrameBlock
from .content import Echo, Ledger, Sums
from .coverage import Coverage
from .hours import AirborneTime
from .journal import Entry
from .recording import Recording
from .samples import Flags, Interval, Times

FLIGHTS_KEPT = 128
_FRAMES_KEPT = 64


class Lane(msgspec.Struct, eq=False):
    """A recording that more frames may join, and how they are placed on the timeline."""

    serial: int
    # The `seen_at` of its flight.
    flight: int
    correction: int
    recording: Recording
    # Added to each frame's time, to undo a step of the clock.
    offset: int = 0
    # Whether it was ever the first to cover its time, and the start of the span that it extends.
    owner: bool = False
    span: int | None = None
    # Present once it has run over time that was covered before, and which time that was.
    echo: Echo | None = None
    echoed: list[Interval] = []
    # It takes only the frames that contradict another at the same instant.
    twin: bool = False
    # Jumps of the clock in which no time passed.
    uncounted: list[Interval] = []
    recent_times: list[int] = []
    recent_sums: list[int] = []
    last_values: dict[str, float] = {}

    @property
    def last(self) -> int:
        return self.recording.last

    @property
    def pace(self) -> int:
        """The usual time from one frame to the next."""
        steps = [b - a for a, b in zip(self.recent_times, self.recent_times[1:], strict=False)]
        return round(median([step for step in steps if step] or [1000]))

    @property
    def repeats_another(self) -> bool:
        """Whether, for all that is known, it has only gone over frames that came before."""
        return not self.owner and not (self.echo and self.echo.differs)

    def owns(self, time: int) -> bool:
        return not self.twin and not any(start <= time <= end for start, end in self.echoed)

    def takes(self, block: FrameBlock) -> bool:
        known = self.recording.log.flight
        named_alike = not block.flight or known in (None, block.flight)
        return named_alike and self.correction == block.correction and not self.twin

    def remember(self, times: Times, sums: Sums) -> None:
        self.recent_times = (self.recent_times + times[-_FRAMES_KEPT:].tolist())[-_FRAMES_KEPT:]
        self.recent_sums = (self.recent_sums + sums[-_FRAMES_KEPT:].tolist())[-_FRAMES_KEPT:]

    def sort_repeats(self, times: Times, block: FrameBlock) -> tuple[Flags, Flags] | None:
        """Of frames at an instant that came before: those that add nothing, those that contradict.

        Any other brings more channels for its instant. None if no instant is repeated.
        """
        repeated = np.empty(len(times), dtype=bool)
        repeated[0] = bool(self.recent_times) and times[0] == self.last
        np.equal(times[1:], times[:-1], out=repeated[1:])
        if not repeated.any():
            self.last_values = _sampled(block, -1)
            return None
        idle, contrary = np.zeros((2, len(times)), dtype=bool)
        for row in repeated.nonzero()[0].tolist():
            if row and not repeated[row - 1]:
                self.last_values = _sampled(block, row - 1)
            values, known = _sampled(block, row), self.last_values
            contrary[row] = any(known.get(name, value) != value for name, value in values.items())
            if not contrary[row]:
                idle[row] = values.keys() <= known.keys()
                known |= values
        if not repeated[-1]:
            self.last_values = _sampled(block, -1)
        return idle, contrary


def _sampled(block: FrameBlock, row: int) -> dict[str, float]:
    pairs = zip(block.channels, block.values[:, row].tolist(), strict=True)
    return {name: value for name, value in pairs if value - value == 0}


class Timeline(msgspec.Struct):
    """`lanes` and `flights` have the most recently used last."""

    lanes: list[Lane] = []
    flights: list[Entry] = []
    coverage: Coverage = field(default_factory=Coverage)
    ledger: Ledger = field(default_factory=Ledger)
    airborne: AirborneTime = field(default_factory=AirborneTime)
    # The first frames after a break, as a binary block, until enough have come to place them.
    waiting: bytes = b""
    serials: int = 0

    def flight_of(self, lane: Lane) -> Entry:
        return next(entry for entry in reversed(self.flights) if entry.seen_at == lane.flight)

    def add_flight(self, entry: Entry) -> None:
        self.flights.append(entry)
        if len(self.flights) > FLIGHTS_KEPT:
            in_use = {lane.flight for lane in self.lanes}
            self.flights.remove(next(old for old in self.flights if old.seen_at not in in_use))
