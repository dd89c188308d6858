"""What is remembered of each flight: enough for its record, and to take it back if corrected."""

import msgspec

from .windows import flight_label


class Entry(msgspec.Struct, array_like=True, eq=False):
    """One flight. It is known by the time at which it was first seen, which need not be `start`."""

    seen_at: int
    name: str | None
    fleet: str
    correction: int
    start: int
    end: int
    # False while its frames have only repeated those of a flight that is no longer remembered.
    real: bool = False
    correctable: bool = True
    airborne_ms: int = 0
    cycles: int = 0
    begins_in_air: bool = False
    ends_in_air: bool = False
    # The channels that had a believable sample, and the time that each lost, by cause.
    channels: list[str] = []
    lost: dict[str, dict[int, int]] = {}
    # By detector: why it held back, in its own words.
    doubts: dict[str, str] = {}
    # The problem of each notice that it gave rise to, by the id of the alert.
    problems: dict[str, str] = {}
    # The last revision of each window, by the time that its id is made from.
    windows: dict[int, int] = {}
    # What was said of the flight that this one corrects, and has not been found again.
    stale_windows: list[int] = []
    stale_alerts: list[str] = []
    # Its record as last published.
    revision: int = -1
    first_revision: int = 0
    digest: int = 0
    verdict: str = ""
    counted: bool = False

    def label(self, tail: str) -> str:
        return flight_label(tail, self.name, self.seen_at)

    def lose(self, channel: str, cause: int, length_ms: int) -> None:
        causes = self.lost.setdefault(channel, {})
        causes[cause] = causes.get(cause, 0) + length_ms
