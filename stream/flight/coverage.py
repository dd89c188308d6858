"""Which stretches of time an aircraft's frames have covered, so that none is counted twice."""

import zlib
from bisect import bisect_left, bisect_right

import msgspec

SPANS_KEPT = 1024
_SPANS_MERGED_AT_ONCE = 64
# In place of a flight's mark: the span swallowed gaps, so frames inside it may be new.
_MERGED = -1
UNKNOWN_SUM = -1


def flight_mark(flight: str | None) -> int:
    return zlib.crc32(flight.encode()) % 0xFFFF + 1 if flight else 0


class Coverage(msgspec.Struct):
    """Disjoint spans in time order, as parallel lists. `sums` are checksums of their frames."""

    starts: list[int] = []
    ends: list[int] = []
    flights: list[int] = []
    sums: list[int] = []

    def following(self, time: int) -> int:
        """The index of the first span that starts after `time`."""
        return bisect_right(self.starts, time)

    def holding(self, time: int) -> int | None:
        span = self.following(time) - 1
        return span if span >= 0 and time <= self.ends[span] else None

    def merged(self, span: int) -> bool:
        return self.flights[span] == _MERGED

    def other_flight(self, span: int, flight: str | None) -> bool:
        return bool(flight) and self.flights[span] not in (0, _MERGED, flight_mark(flight))

    def open(self, time: int, flight: str | None) -> None:
        if len(self.starts) >= SPANS_KEPT:
            self._merge_oldest(spare=time)
        span = self.following(time)
        for column, value in zip(self._columns, (time, time, flight_mark(flight), 0), strict=True):
            column.insert(span, value)

    def remove(self, start: int, end: int) -> None:
        """The spans that begin in this time."""
        inside = slice(bisect_left(self.starts, start), self.following(end))
        for column in self._columns:
            del column[inside]

    @property
    def _columns(self) -> tuple[list[int], ...]:
        return (self.starts, self.ends, self.flights, self.sums)

    def _merge_oldest(self, spare: int) -> None:
        gaps = [
            span
            for span in range(1, SPANS_KEPT // 2)
            if not self.ends[span - 1] < spare < self.starts[span]
        ]
        gaps.sort(key=lambda span: self.starts[span] - self.ends[span - 1])
        for span in sorted(gaps[:_SPANS_MERGED_AT_ONCE], reverse=True):
            self.ends[span - 1], self.flights[span - 1] = self.ends[span], _MERGED
            for column in self._columns:
                del column[span]
