"""The record of one flight: how long it flew, and how well it was watched."""

from typing import ClassVar, Literal

import msgspec

from .messages import Topic
from .outputs import OutputRecord

Verdict = Literal["watched", "partly_watched", "not_watched"]


class Unjudged(msgspec.Struct):
    """What one detector could not judge. `seconds` is null if that is the whole flight.

    It is `optional`, and leaves the verdict as it is, if the detector was never set up for this
    aircraft: a lever that is not recorded, say, or no placard speeds.
    """

    detector: str
    reason: str
    seconds: float | None = None
    optional: bool = False


class FlightRecord(OutputRecord, kw_only=True):
    """One flight, revised as more of it arrives.

    `watched` names the detectors that judged some of it, and `unjudged` says what each could not
    judge. `notices` are the `data_quality` problems met in its frames. `cycles` counts lift-offs.
    A flight is `withdrawn` if a correction has replaced it with one that starts at another time.
    """

    topic: ClassVar[Topic] = Topic.FLIGHTS

    tail: str
    flight: str
    fleet: str
    start: str
    end: str
    airborne_s: float
    cycles: int
    verdict: Verdict
    watched: list[str] = []
    unjudged: list[Unjudged] = []
    notices: list[str] = []
    correction: int = 0
    withdrawn: bool = False
