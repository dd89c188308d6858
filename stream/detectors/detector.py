"""The contract between a detector and the monitor that drives it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from typing import Any, ClassVar, NamedTuple

import msgspec

from ...schemas.alerts import Kind
from ...schemas.channels import Channel
from ...schemas.outputs import Alert, stable_id
from ...schemas.times import iso
from ..core.metrics import Sample
from ..core.processor import Handoff
from ..flight.signals import Signals
from ..settings import Settings as AllSettings
from ..settings.section import Section
from .episodes import Episodes, Finding

# Among the channels of a Want: it must be known whether the aircraft was flying.
PHASE = "air/ground"


class Cleared(NamedTuple):
    """The condition with this alert id no longer holds."""

    id: str


class Doubt(NamedTuple):
    """The detector cannot judge this flight, although it has its channels."""

    reason: str


Result = Finding | Alert | Cleared | Doubt | Handoff


class Want(NamedTuple):
    """Channels that are judged together. Without one of them, that much goes unjudged.

    Unless it is `optional`, the flight is then not fully watched. `subject` tells a detector's
    several wants apart.
    """

    channels: tuple[str, ...]
    optional: bool
    subject: str = ""


class Detector(ABC):
    """A rule over one flight's cleaned signals. The same signals always give the same findings.

    A subclass names its `kind` and the channels that it `needs`, and may have its own `Settings`
    and `State`. Its settings are the table `[detectors.NAME]`, for all fleets or for one.
    """

    kind: ClassVar[Kind]
    more_kinds: ClassVar[tuple[Kind, ...]] = ()
    name: ClassVar[str]
    # It runs only on flights that have all of `needs`, and uses `reads` where they are recorded.
    needs: ClassVar[tuple[Channel, ...]] = ()
    reads: ClassVar[tuple[Channel, ...]] = ()
    # What it remembers between stretches of a flight, or with `per_aircraft`, between flights.
    # It is stored as MessagePack, so a field added later needs a default.
    State: ClassVar[type[msgspec.Struct]] = Episodes
    per_aircraft: ClassVar[bool] = False
    Settings: ClassVar[type[Section]] = Section

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.kind.name)

    def __init__(self, settings: AllSettings, fleet: str) -> None:
        self.all_settings, self.fleet = settings, settings.for_fleet(fleet)
        self.settings: Any = msgspec.convert(
            self.fleet.detectors.get(self.name, {}), self.Settings, strict=False
        )

    @abstractmethod
    def step(self, state: Any, flight: Signals) -> Iterable[Result]:
        """Judge the next stretch of a flight. A finding given again revises its alert."""

    @property
    def idle(self) -> str | None:
        """Why it has nothing to do for this fleet, if that is so."""
        return None

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Those that must be cleaned and kept for it. Surfaces always are."""
        return (*self.needs, *self.reads)

    @property
    def foresight_ms(self) -> int:
        """How long before a lift-off or a touchdown it must know of it. Alerts wait that long."""
        return 0

    def wants(self, recorded: Collection[str]) -> list[Want]:
        """A detector that had to be set up is missed when its channels are."""
        set_up = self.name in self.fleet.detectors
        return [Want(tuple(channel.name for channel in self.needs), optional=not set_up)]

    def stand_down(self, state: Any) -> Iterable[Cleared]:
        """Called in place of `step` while it is idle, to clear the conditions that it raised."""
        return ()

    def forget(self, state: Any, start: int, end: int) -> Iterable[str]:
        """Take a flight that has been replaced out of a state that is `per_aircraft`.

        Returns the ids of the conditions that it has let go of.
        """
        return ()

    def samples(self, state: Any, fleet: str, tail: str) -> Iterable[Sample]:
        """The metrics of a state that is `per_aircraft`."""
        return ()

    def alert(self, flight: Signals, finding: Finding, kind: Kind | None = None) -> Alert:
        log, kind = flight.log, kind or self.kind
        return Alert(
            id=stable_id(kind.name, log.tail, *finding.key),
            # A fuller account outranks an earlier one, even if a restart has lost count of them.
            revision=0 if finding.until is None else 1 + (finding.until - finding.time) // 1000,
            kind=kind.name,
            severity=finding.severity,
            time=iso(finding.time / 1000),
            tail=log.tail,
            fleet=log.fleet,
            ata=kind.ata,
            summary=f"{log.tail}: {finding.statement}, on flight {log.label}.",
            evidence={"flight": log.label, **finding.evidence},
        )
