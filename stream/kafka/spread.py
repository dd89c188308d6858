"""Notices one flight arriving over several partitions, between which Kafka keeps no order."""

import msgspec

# Frames this close in time are taken for one flight.
_SAME_FLIGHT_S = 600.0
_STRETCHES_KEPT = 16


class _Stretch(msgspec.Struct, array_like=True):
    log: str
    first: float
    last: float


class Spread(msgspec.Struct, omit_defaults=True):
    """Where an aircraft's latest frames came from."""

    stretches: list[_Stretch] = []
    days_reported: list[int] = []
    reports: int = 0

    def note(self, log: str, first: float, last: float) -> bool:
        """Whether these frames adjoin some from another log. True once for each day of flying."""
        near = [
            stretch
            for stretch in self.stretches
            if first - _SAME_FLIGHT_S <= stretch.last and stretch.first <= last + _SAME_FLIGHT_S
        ]
        if own := next((stretch for stretch in near if stretch.log == log), None):
            own.first, own.last = min(own.first, first), max(own.last, last)
        else:
            self.stretches = [*self.stretches[1 - _STRETCHES_KEPT :], _Stretch(log, first, last)]
        day = int(first // 86_400)
        if all(stretch.log == log for stretch in near) or day in self.days_reported:
            return False
        self.days_reported = [*self.days_reported[1 - _STRETCHES_KEPT :], day]
        self.reports += 1
        return True
