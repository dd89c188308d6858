"""A monthly series made ready to forecast: trimmed, on one exposure, and with its gaps bridged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..series_checks import Floats, counts_and_exposure
from .baselines import MAX_HISTORY

_AGE = np.arange(MAX_HISTORY) - np.arange(MAX_HISTORY)[:, None]


def _fading(half_life: float) -> Floats:
    """Column t weighs the months up to t."""
    return np.where(_AGE >= 0, 0.5 ** (_AGE / half_life), 0.0)


_ERROR_MEMORY = _fading(36)
_GAP_MEMORY = _fading(6)


@dataclass(frozen=True)
class History:
    """counts: what each month would have held at `exposure`, that of the latest months.
    known: the months that had data; `rates` are theirs, untouched.
    whole: whether the input was whole numbers, and so scatters as counts do.
    memory: how much the error in each month from the second weighs now; `evidence` is the sum.
    """

    counts: Floats
    exposure: float
    known: NDArray[np.bool_]
    rates: Floats
    whole: bool
    memory: Floats
    evidence: float

    def earlier_memories(self) -> Floats:
        """`memory` as it stood after each month but the last, one column each."""
        size = len(self.counts)
        return _ERROR_MEMORY[1:size, : size - 1] * self.known[1:, None]


def prepare(counts: ArrayLike, hours: ArrayLike | None) -> History | None:
    """None if no month among the latest `MAX_HISTORY` has data."""
    defects, exposure = counts_and_exposure(counts, hours)
    months = exposure[-MAX_HISTORY:].nonzero()[0]
    if not len(months):
        return None
    size = min(len(defects), MAX_HISTORY) - int(months[0])
    defects, exposure = defects[-size:], exposure[-size:]
    known = exposure > 0
    whole = not np.count_nonzero(defects % 1)
    memory = _ERROR_MEMORY[1:size, size - 1] * known[1:]
    evidence = float(memory.sum())
    if hours is None and len(months) == size:
        return History(defects, 1.0, known, defects, whole, memory, evidence)

    flown = exposure[known]
    usual = _median(flown[-3:])
    # A month with few hours says little about the rate, and a gap nothing. Both are topped up
    # to half the usual hours at the rate of the months just before.
    lacking = np.maximum(_median(flown) / 2 - exposure, 0)
    recent = _GAP_MEMORY[:size, :size]
    bridged = (defects + lacking * (defects @ recent) / (exposure @ recent)) / (exposure + lacking)
    rates = defects[known] / flown
    return History(bridged * usual, usual, known, rates, whole, memory, evidence)


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])
