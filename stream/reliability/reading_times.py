"""The times of a parameter's readings: which to believe, and what to count them in."""

import math

import numpy as np

from ...models.series_checks import Floats
from ...schemas.times import month_number, month_of, month_start

DAY = 86_400.0
_YEAR = 365 * DAY
_MOST_STRAYS = 3
_FEWEST_BELIEVED = 4
# A runaway fit still gets a date that can be written.
_LAST_MONTH = month_number("9999-11")


def believable(times: Floats) -> slice:
    """Without the few at either end that lie over a year, and the span of the rest, away."""
    best = slice(0, len(times))
    for first in range(_MOST_STRAYS + 1):
        for end in range(len(times), len(times) - _MOST_STRAYS - 1, -1):
            if not max(_FEWEST_BELIEVED, len(times) / 2) <= end - first < best.stop - best.start:
                continue
            far = max(_YEAR, times[end - 1] - times[first])
            before = times[first] - times[first - 1] if first else math.inf
            after = times[end] - times[end - 1] if end < len(times) else math.inf
            if min(before, after) > far:
                best = slice(first, end)
    return best


class Clock:
    """Counts in calendar months if readings are monthly or rarer, so that a date keeps its day."""

    def __init__(self, times: list[float]) -> None:
        gaps = np.diff(times)
        # Two readings less than a second apart could fall on one position in months.
        self._monthly = bool(len(gaps) and np.median(gaps) >= 28 * DAY and gaps.min() >= 1)
        self.positions = [_in_months(time) for time in times] if self._monthly else times

    def seconds(self, position: float) -> float:
        if not self._monthly:
            return min(position, month_start(_LAST_MONTH))
        month, share = divmod(min(position, _LAST_MONTH), 1)
        start = month_start(int(month))
        return start + share * (month_start(int(month) + 1) - start)


def _in_months(time: float) -> float:
    month = month_number(month_of(time))
    start = month_start(month)
    return month + (time - start) / (month_start(month + 1) - start)
