"""Watches the split between the sides, and reports each episode once for each severity."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Literal, NamedTuple

import msgspec

from ...models.flap_geometry import split_bound
from ..settings.flaps import FlapSettings
from .side import GAP_MS, JITTER_MS, Side

_EVIDENCE_LEAD_MS = 20_000
# An episode ends once the flaps have rested this long, well inside the limit.
_CLEAR_MS = 10_000
_CLEAR_SHARE = 2 / 3

Trace = list[tuple[float, float]]


class Split(NamedTuple):
    """A split that has lasted. `degrees` is a lower bound on left minus right."""

    episode: int
    time: int
    severity: Literal["warning", "critical"]
    degrees: float
    limit: float
    left: Trace
    right: Trace


class _Run(msgspec.Struct, omit_defaults=True):
    """How far one side's samples have been compared, and since when they pass each limit."""

    waiting: int = 0
    judged: int = 0
    positive: bool = False
    warning_since: int | None = None
    critical_since: int | None = None


class _Episode(msgspec.Struct):
    start: int
    critical: bool
    last_seen: int


class SplitWatch(msgspec.Struct):
    runs: tuple[_Run, _Run] = msgspec.field(default_factory=lambda: (_Run(), _Run()))
    episode: _Episode | None = None

    @property
    def idle(self) -> bool:
        left, right = self.runs
        return self.episode is None and left.warning_since is None and right.warning_since is None

    def skip(self) -> None:
        """The samples so far are known to agree."""
        self.runs[0].waiting = self.runs[1].waiting = 0

    def observe(
        self,
        sides: tuple[Side, Side],
        newest: int,
        moving: bool,
        settings: FlapSettings,
        report: Callable[[Split], object],
    ) -> float | None:
        """Judge what side `newest`'s new sample allows. Returns the largest bound."""
        self.runs[newest].waiting += 1
        largest: float | None = None
        for which in (newest, 1 - newest):
            run, times, others = self.runs[which], sides[which].times, sides[1 - which].times
            if not others:
                run.waiting = 0
            elif run.waiting > len(times):
                run.waiting = len(times)
            while run.waiting and (time := times[-run.waiting]) < others[-1]:
                angle = sides[which].angles[-run.waiting]
                run.waiting -= 1
                # A sample in the same frame may be a held one, so it does not count as a bracket.
                after = bisect_left(others, time)
                before = after - 1
                after += others[after] == time
                if before < 0 or others[after] - others[before] > GAP_MS:
                    continue
                bound = split_bound(angle, sides[1 - which].angles[before : after + 1])
                size = abs(bound)
                if largest is None or size > largest:
                    largest = size
                if size <= settings.warning_deg and run.warning_since is None and not self.episode:
                    continue
                split = self._judge(sides, run, time, -bound if which else bound, moving, settings)
                if split:
                    report(split)
        return largest

    def _judge(
        self,
        sides: tuple[Side, Side],
        run: _Run,
        time: int,
        degrees: float,
        moving: bool,
        settings: FlapSettings,
    ) -> Split | None:
        size, episode = abs(degrees), self.episode
        if episode:
            # The bound is blind while both sides move, so that is no sign of recovery.
            if moving or size > _CLEAR_SHARE * settings.warning_deg:
                episode.last_seen = max(episode.last_seen, time)
            elif time - episode.last_seen >= _CLEAR_MS:
                episode = self.episode = None
        if size <= settings.warning_deg:
            run.warning_since = run.critical_since = None
            return None
        if run.warning_since is None or run.positive != (degrees > 0) or time - run.judged > GAP_MS:
            run.warning_since, run.critical_since, run.positive = time, None, degrees > 0
        run.judged = time
        run.critical_since = (run.critical_since or time) if size > settings.critical_deg else None

        lasted = time - max(settings.persist_s * 1000 - JITTER_MS, 1)
        critical = run.critical_since is not None and run.critical_since <= lasted
        if run.warning_since > lasted or (episode and (episode.critical or not critical)):
            return None
        since = (critical and run.critical_since) or run.warning_since
        self.episode = _Episode(episode.start if episode else run.warning_since, critical, time)
        left, right = (_trace(side, since) for side in sides)
        if critical:
            return Split(
                self.episode.start, since, "critical", degrees, settings.critical_deg, left, right
            )
        return Split(
            self.episode.start, since, "warning", degrees, settings.warning_deg, left, right
        )


def _trace(side: Side, origin: int) -> Trace:
    times, angles = side.between(origin - _EVIDENCE_LEAD_MS, side.times[-1])
    return [((t - origin) / 1000, round(a, 3)) for t, a in zip(times, angles, strict=True)]
