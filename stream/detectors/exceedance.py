"""Rules that a user writes for a fleet, over any channels. They are data, and never run as code."""

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from ...schemas.alerts import Kind
from ...schemas.channels import Channel
from ...schemas.fields import is_channel_name
from ...schemas.outputs import Severity
from ..flight.samples import Flags, Values
from ..flight.signals import FLAP, Signals
from ..settings.section import Section
from .detector import PHASE, Detector, Want
from .episodes import Episodes, Finding

Phase = Literal["any", "airborne", "ground", "takeoff", "landing"]
# The rotation and the flare come before the air/ground signal changes.
_BEFORE_MS, _TAKEOFF_MS, _LANDING_MS = 10_000, 120_000, 60_000


class Condition(Section, frozen=True):
    """A channel, less another if `minus` names one, is above, below or between the limits."""

    channel: str
    minus: str | None = None
    absolute: bool = False
    above: float | None = None
    below: float | None = None

    def __post_init__(self) -> None:
        if self.above is None and self.below is None:
            raise ValueError(f"the condition on {self.channel} needs `above` or `below`")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(
                f"{self.channel} cannot be both above {self.above:g} and below {self.below:g}; "
                "write two rules for the two sides of a range"
            )
        if not all(np.isfinite(limit) for limit in (self.above, self.below) if limit is not None):
            raise ValueError(f"a limit on {self.channel} is not a finite number")
        for name in self.names:
            if not is_channel_name(name):
                raise ValueError(f"{name!r} cannot be the name of a channel")

    @property
    def names(self) -> tuple[str, ...]:
        return (self.channel, self.minus) if self.minus else (self.channel,)

    @property
    def subject(self) -> str:
        text = " − ".join(self.names)
        return f"|{text}|" if self.absolute else text

    def excess(self, flight: Signals) -> Values:
        """By how much it holds at each instant. Limits are compared as samples are stored."""
        values = flight[_channel(self.channel)]
        values = values - flight[_channel(self.minus)] if self.minus else values
        values = np.abs(values) if self.absolute else values
        if self.above is None:
            return np.float32(self.below).item() - values
        excess = values - np.float32(self.above).item()
        return (
            excess if self.below is None else np.where(values < np.float32(self.below), excess, 0)
        )


class Rule(Section, frozen=True):
    name: Annotated[str, Meta(pattern=r"^[^\x00-\x1f\x7f]+\Z", max_length=80)]
    # All must hold. The first is the one whose peak is reported.
    when: Annotated[tuple[Condition, ...], Meta(min_length=1, max_length=16)]
    phase: Phase = "any"
    for_s: Annotated[float, Meta(ge=0, le=86_400)] = 2.0
    severity: Severity = "warning"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for condition in self.when for name in condition.names))


class Exceedance(Detector):
    """Every condition of a rule holds, in its phase of flight, for its duration."""

    kind = Kind(
        "exceedance",
        title="Exceedance",
        meaning="One of the fleet's own [rules](detectors.md#your-own-rules) held. `evidence.rule` "
        "names it, and `evidence.peak` is the extreme of its first condition.",
        advice="What to check is for the author of the rule to say.",
        event=True,
    )

    class Settings(Section, frozen=True):
        rules: Annotated[
            tuple[Rule, ...], Meta(description="See [your own rules](detectors.md#your-own-rules).")
        ] = ()

        def __post_init__(self) -> None:
            names = [rule.name for rule in self.rules]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"two rules are named {twice[0]!r}")

    @property
    def idle(self) -> str | None:
        return None if self.settings.rules else "no rules are set"

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        return tuple(_channel(name) for rule in self.settings.rules for name in rule.names)

    @property
    def foresight_ms(self) -> int:
        return _BEFORE_MS * any(
            rule.phase in ("takeoff", "landing") for rule in self.settings.rules
        )

    def wants(self, recorded: Collection[str]) -> list[Want]:
        return [
            Want(rule.names + (PHASE,) * (rule.phase != "any"), False, f"rule {rule.name!r}")
            for rule in self.settings.rules
        ]

    def step(self, state: Episodes, flight: Signals) -> Iterator[Finding]:
        for rule in self.settings.rules:
            first, *others = rule.when
            holds = _in_phase(rule.phase, flight)
            for condition in others:
                holds = holds & (condition.excess(flight) > 0)
            excess = np.where(holds, first.excess(flight), 0)
            traced = [_channel(name) for name in first.names]
            for found in state.above(
                flight, excess, hold_s=rule.for_s, traced=traced, key=rule.name
            ):
                limit, sign = (first.below, -1) if first.above is None else (first.above, 1)
                peak = float(f"{limit + sign * found.peak:.6g}")
                yield found.finding(
                    rule.severity,
                    f"{rule.name}: {first.subject} reached {peak:g} (limit {limit:g})",
                    rule=rule.name,
                    peak=peak,
                    limit=limit,
                )


def _channel(name: str) -> Channel:
    return FLAP if name == FLAP.name else Channel(name)


def _in_phase(phase: Phase, flight: Signals) -> Flags:
    match phase:
        case "any":
            return np.ones(len(flight.time), dtype=bool)
        case "airborne":
            return flight.flying
        case "ground":
            return flight.on_ground
        case "takeoff":
            return flight.lately(True, _TAKEOFF_MS, _BEFORE_MS)
        case "landing":
            return flight.lately(False, _LANDING_MS, _BEFORE_MS)
