"""What is stored for one aircraft."""

from typing import TYPE_CHECKING, Any, TypeVar

import msgspec
from msgspec import field

from ...schemas.outputs import Alert
from ..core.alert_book import AlertBook
from ..detectors import DETECTORS
from ..flight.lanes import Timeline
from ..flight.recording import Habits
from ..flight.samples import Interval
from .tally import Tally

T = TypeVar("T")


def _states(name: str, per_aircraft: bool) -> Any:
    """A field for each detector's state. One that is added starts afresh, and others are kept."""
    chosen = (detector for detector in DETECTORS if detector.per_aircraft == per_aircraft)
    return msgspec.defstruct(
        name, [(d.name, d.State, field(default_factory=d.State)) for d in chosen]
    )


if TYPE_CHECKING:

    class FlightStates(msgspec.Struct): ...

    class AircraftStates(msgspec.Struct): ...

else:
    FlightStates, AircraftStates = _states("FlightStates", False), _states("AircraftStates", True)


class Watch(msgspec.Struct):
    """The detectors' view of one lane, and what has been said of it before it was over."""

    states: FlightStates = field(default_factory=FlightStates)
    reported: bool = True
    # The alerts last published as if the lane had ended, and whether that first raised them.
    early_alerts: dict[str, bool] = {}
    # The same for windows, each with a digest of its content.
    early_windows: dict[int, int] = {}
    # The airborne time that it added.
    early_flown: list[Interval] = []
    # Found in frames that may prove to be duplicates. A plain id resolves its alert.
    withheld: list[Alert | str] = []
    # The alerts that it has raised as a second version, and so may revise.
    raised_again: list[str] = []


class Aircraft(msgspec.Struct):
    """`watches` are by the serial of their lane."""

    tail: str
    fleet: str = ""
    timeline: Timeline = field(default_factory=Timeline)
    watches: dict[int, Watch] = {}
    habits: Habits = field(default_factory=Habits)
    states: AircraftStates = field(default_factory=AircraftStates)
    book: AlertBook = field(default_factory=AlertBook)
    quality_alerts: list[str] = []
    tally: Tally = field(default_factory=Tally)
    received: int = 0


def copied(value: T) -> T:
    """A deep copy, several times quicker than the standard library's."""
    return msgspec.msgpack.decode(msgspec.msgpack.encode(value), type=type(value))
