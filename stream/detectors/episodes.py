"""Finds the episodes in which a value stays past its limit, and keeps their traces."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np

from ...schemas.channels import Channel
from ...schemas.outputs import Severity
from ..flight.samples import GAP_MS, JITTER_MS, Series, Values
from ..flight.signals import Signals

LEAD_IN_MS = 20_000
_DENSE_POINTS = 60
_MOST_POINTS = 400


class Finding(NamedTuple):
    """An alert in the making. `key` tells it from the aircraft's others of its kind.

    `statement` stands between the tail and the flight in the alert's summary. One that revises
    an earlier finding says `until` when it has looked.
    """

    time: int
    severity: Severity
    statement: str
    key: tuple[str | int, ...]
    evidence: Mapping[str, Any] = {}
    until: int | None = None


class Trace(msgspec.Struct, array_like=True):
    """Samples up to `until`, thinned where they are flat so that hours of them stay small."""

    until: int
    points: list[tuple[int, float]] = []
    tolerance: float = 0.0

    def follow(self, samples: Series, until: int) -> None:
        times, values = samples.between(self.until + 1, until)
        self.until = max(self.until, until)
        for point in zip(times.tolist(), values.round(3).tolist(), strict=True):
            self._add(point)
            while len(self.points) > _MOST_POINTS:
                heights = [value for _, value in self.points]
                self.tolerance = 2 * self.tolerance or (max(heights) - min(heights)) / 200
                points, self.points = self.points, []
                for kept in points:
                    self._add(kept)

    def around(self, origin: int) -> list[tuple[float, float]]:
        """In seconds from `origin`, as evidence gives them."""
        return [((time - origin) / 1000, value) for time, value in self.points]

    def _add(self, point: tuple[int, float]) -> None:
        points = self.points
        if len(points) > _DENSE_POINTS:
            level = points[-2][1]
            if max(abs(points[-1][1] - level), abs(point[1] - level)) <= self.tolerance:
                points.pop()
        points.append(point)


class Episode(msgspec.Struct):
    """`peak` is the largest excess so far, at `peak_time`. It is `lasting` once it has held."""

    key: str
    start: int
    last: int
    peak: float
    peak_time: int
    traces: dict[str, Trace] = {}
    lasting: bool = False
    # The excess has gone at an instant since `last`.
    broken: bool = False
    # When it was known to be over.
    until: int | None = None

    @property
    def seconds(self) -> float:
        return (self.last - self.start) / 1000

    def at_peak(self, channel: Channel) -> float:
        """The channel's traced value at the peak."""
        points = self.traces[channel.name].points
        return next((v for time, v in reversed(points) if time <= self.peak_time), float("nan"))

    def finding(self, severity: Severity, statement: str, **evidence: Any) -> Finding:
        traces = {name: trace.around(self.start) for name, trace in self.traces.items()}
        evidence |= {"duration_s": self.seconds, "traces": traces}
        return Finding(
            self.start, severity, statement, (self.key, self.start), evidence, self.until
        )

    def warning(self, statement: str, **evidence: Any) -> Finding:
        return self.finding("warning", statement, **evidence)


class Episodes(msgspec.Struct):
    """The state of a detector that looks for episodes: those that are under way, by key."""

    open: dict[str, Episode] = {}

    def above(
        self,
        flight: Signals,
        excess: Values,
        *,
        hold_s: float,
        clear_s: float = 10,
        traced: Sequence[Channel] = (),
        key: str = "",
    ) -> Iterator[Episode]:
        """The episodes in which `excess`, given at each of `flight.time`, stays above zero.

        Each comes twice: as soon as it has lasted `hold_s`, and whole, once there has been no
        excess for `clear_s` or the flight has ended. NaN is no excess.
        """
        over, episode = excess > 0, self.open.pop(key, None)
        if episode is None and not np.count_nonzero(over):
            return
        times, clear_ms = flight.time, round(clear_s * 1000)

        def traced_to(episode: Episode, time: int) -> Episode:
            for channel in traced:
                trace = episode.traces.setdefault(channel.name, Trace(episode.start - LEAD_IN_MS))
                trace.follow(flight.samples(channel), time)
            return episode

        def extend(episode: Episode, first: int, stop: int) -> None:
            highest = first + int(excess[first:stop].argmax())
            if excess[highest] > episode.peak:
                episode.peak, episode.peak_time = excess.item(highest), times.item(highest)
            episode.last, episode.broken = times.item(stop - 1), False

        cuts = (over[1:] != over[:-1]) | (times[1:] - times[:-1] > GAP_MS)
        edges = [0, *(cuts.nonzero()[0] + 1).tolist(), len(times)] if len(times) else []
        for first, stop in pairwise(edges):
            began = times.item(first)
            if not over[first]:
                if episode:
                    episode.broken = True
                continue
            if episode and (episode.broken or began - episode.last > GAP_MS):
                if episode.lasting and began - episode.last > clear_ms:
                    episode.until = episode.last + clear_ms
                    yield traced_to(episode, episode.until)
                if not episode.lasting or began - episode.last > clear_ms:
                    episode = None
            episode = episode or Episode(key, began, began, -np.inf, began)
            due = max(int(times.searchsorted(episode.start + hold_s * 1000 - JITTER_MS)), first)
            if not episode.lasting and due < stop:
                extend(episode, first, due + 1)
                episode.lasting = True
                yield traced_to(episode, episode.last)
            extend(episode, first, stop)
        if episode is None or (not episode.lasting and (episode.broken or flight.ended)):
            return
        if flight.ended or (episode.broken and flight.end - episode.last > clear_ms):
            episode.until = min(flight.end, episode.last + clear_ms)
            yield traced_to(episode, episode.until)
        else:
            self.open[key] = traced_to(episode, min(flight.end, episode.last + clear_ms))
