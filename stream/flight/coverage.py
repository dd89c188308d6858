"""Which stretches of time an aircraft's frames have covered, so that none is counted twice."""

import zlib
from bisect import bisect_right

import msgspec

_SPANS_KEPT = 1024
_SPANS_MERGED_AT_ONCE = 64
# In place of a flight's mark: the span swallowed gaps, so frames inside it may be new.
_MERGED = -1


def flight_mark(flight: str | None) -> int:
    return zlib.crc32(flight.encode()) % 0xFFFF + 1 if flight else 0


class Coverage(msgspec.Struct):
    """Disjoint spans in time order, as parallel lists. Times are in milliseconds."""

    starts: list[int] = []
    ends: list[int] = []
    flights: list[int] = []
    # How much of the gap before each span was counted as airborne.
    bridges: list[int] = []

    def following(self, time: int) -> int:
        """The index of the first span that starts after `time`."""
        return bisect_right(self.starts, time)

    def merged(self, span: int) -> bool:
        return self.flights[span] == _MERGED

    def other_flight(self, span: int, flight: str | None) -> bool:
        return bool(flight) and self.flights[span] not in (0, flight_mark(flight))

    def open(self, time: int, flight: str | None) -> None:
        if len(self.starts) >= _SPANS_KEPT:
            self._merge_oldest(spare=time)
        span = self.following(time)
        for column, value in zip(self._columns, (time, time, flight_mark(flight), 0), strict=True):
            column.insert(span, value)

    def extend(self, span: int, end: int) -> None:
        """Spans that it passes are short ones, left by stray timestamps."""
        self.ends[span] = end
        passed = slice(span + 1, self.following(end))
        for column in self._columns:
            del column[passed]

    @property
    def _columns(self) -> tuple[list[int], ...]:
        return (self.starts, self.ends, self.flights, self.bridges)

    def _merge_oldest(self, spare: int) -> None:
        gaps = [
            span
            for span in range(1, _SPANS_KEPT // 2)
            if not self.ends[span - 1] < spare < self.starts[span]
        ]
        gaps.sort(key=lambda span: self.starts[span] - self.ends[span - 1])
        for span in sorted(gaps[:_SPANS_MERGED_AT_ONCE], reverse=True):
            self.ends[span - 1], self.flights[span - 1] = self.ends[span], _MERGED
            for column in self._columns:
                del column[span]
