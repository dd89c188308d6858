"""What a detector sees of a flight: believed samples, phases, movements and the lever."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...schemas.channels import Channel, pair_of
from .cleaning import Track
from .lever import Lever, Selection
from .outages import Outage
from .phases import AirGround
from .samples import NO_SAMPLES, Flags, Mark, Series, Times, Values
from .surfaces import Pair
from .windows import FlightLog, Moved

FLAP = Channel("flap", "The flap angle: of the two sides, the one that is further out", "angle")


@dataclass
class Signals:
    """The stretch of a flight after `start`, up to and including `end`.

    Stretches follow each other without a break, and may be of any length, so a detector keeps in
    its state whatever must outlast one. `time` holds the instants of its frames, and
    `signals[channel]` the channel's latest believed value at each, or NaN. The last stretch has
    `ended` set, and may be empty.
    """

    log: FlightLog
    start: int
    end: int
    ended: bool
    time: Times
    air: AirGround
    lever: Lever
    # The pair that movements are measured on, and every pair by name.
    flaps: Pair
    pairs: dict[str, Pair]
    _tracks: dict[str, Track]
    # The movements that ended in this stretch, the lever's positions in it, and its outages.
    movements: list[Moved] = field(default_factory=list)
    selections: list[Selection] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)
    _aligned: dict[str, Values] = field(default_factory=dict)

    def __contains__(self, channel: Channel) -> bool:
        """Whether the channel has been recorded so far."""
        if channel is FLAP:
            return self.flaps.name in self.pairs
        return channel.name in self._tracks

    @property
    def believed(self) -> list[str]:
        """The channels that have had a believable sample lately."""
        return [name for name, track in self._tracks.items() if len(track.believed().time)]

    def __getitem__(self, channel: Channel) -> Values:
        if channel is FLAP:
            return self.flap_range[1]
        if channel.name not in self._aligned:
            self._aligned[channel.name] = self._held(channel.name)
        return self._aligned[channel.name]

    def samples(self, channel: Channel) -> Series:
        """The believed samples themselves, from a minute before the stretch to its end or later."""
        if channel is FLAP:
            return self.flaps.merged
        track = self._tracks.get(channel.name)
        if track is None:
            return NO_SAMPLES
        if pair := pair_of(channel.name):
            return self.pairs[pair].sides[channel.name.endswith("right")]
        return track.believed()

    @cached_property
    def flap_range(self) -> tuple[Values, Values]:
        """At each instant, the side that is further in and the side that is further out."""
        left, right = (self._held(f"{self.flaps.name}_{side}") for side in ("left", "right"))
        return np.fmin(left, right), np.fmax(left, right)

    def _held(self, name: str) -> Values:
        """A value is held over a spike, but not over worse."""
        track = self._tracks.get(name)
        if track is None or not track.marked:
            return (Series(*track[:2]) if track else NO_SAMPLES).at(self.time)
        rows = (track.marks != Mark.NOISE) & (track.marks != Mark.FILLER)
        values = np.where(track.marks <= Mark.STEP, track.value, np.nan)
        return Series(track.time[rows], values[rows]).at(self.time)

    @cached_property
    def flying(self) -> Flags:
        return self.air.flying(self.time)

    @cached_property
    def on_ground(self) -> Flags:
        return self.air.on_ground(self.time)

    def lately(self, airborne: bool, within_ms: int) -> Flags:
        """The instants soon after a lift-off, or with `airborne` false, after a touchdown."""
        flags = np.zeros(len(self.time), dtype=bool)
        for change in self.air.changes[1:]:
            first, stop = self.time.searchsorted((change.time, change.time + within_ms))
            flags[first:] = False
            flags[first:stop] = change.airborne == airborne
        return flags
