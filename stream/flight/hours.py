"""One aircraft's airborne time by month."""

import msgspec

from ...schemas.times import month_name, month_number, month_of, month_start
from .. import reliability as programme
from ..core.processor import Handoff, join_key, split_key


class AirborneTime(msgspec.Struct):
    """In whole milliseconds, so that the sum does not depend on how it was cut up."""

    by_fleet_and_month: dict[str, int] = {}
    unreported: list[str] = []

    def add(self, fleet: str, start: int, end: int, sign: int = 1) -> None:
        while start < end:
            month = month_number(month_of(start / 1000))
            until = min(end, round(month_start(month + 1) * 1000))
            key = join_key(fleet, month_name(month))
            self.by_fleet_and_month[key] = self.by_fleet_and_month.get(key, 0) + sign * (
                until - start
            )
            if key not in self.unreported:
                self.unreported.append(key)
            start = until

    def report(self, tail: str, version: int) -> list[Handoff]:
        handoffs = []
        for key in self.unreported:
            fleet, month = split_key(key)
            hours = self.by_fleet_and_month[key] / 3_600_000
            handoffs.append(programme.flown_hours(fleet, tail, month, hours, version))
        self.unreported = []
        return handoffs
