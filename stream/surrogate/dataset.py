"""From flap windows to the samples a model is trained and tested on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...schemas.errors import InputError
from ...schemas.flap_windows import FlapWindow
from .retractions import CHANNELS, Array, Retraction

FEWEST_FLIGHTS = 8
# A channel that fewer samples have is dropped, since it would cost the rest their rows.
_LEAST_PRESENT = 0.8


@dataclass(frozen=True)
class Dataset:
    """A row for each sample. `flights` numbers each row's flight, and `flaps` is left and right."""

    windows: list[FlapWindow]
    channels: list[str]
    dropped: dict[str, str]
    inputs: Array
    flaps: Array
    flights: NDArray[np.int64]

    @property
    def split(self) -> Array:
        return self.flaps[:, 0] - self.flaps[:, 1]


def retractions(windows: Iterable[FlapWindow]) -> list[FlapWindow]:
    """The complete take-off retractions, once each and in an order that arrival cannot change."""
    latest: dict[str, FlapWindow] = {}
    for window in windows:
        if window.phase == "takeoff_retraction" and window.complete:
            known = latest.get(window.id)
            if known is None or window.revision > known.revision:
                latest[window.id] = window
    return sorted(latest.values(), key=lambda window: (window.start, window.tail))


def of_one_fleet(windows: list[FlapWindow], fleet: str | None) -> list[FlapWindow]:
    fleets = sorted({window.fleet for window in windows})
    if not fleets:
        raise InputError(
            "the input holds no complete take-off retraction: it needs flap angles, and an "
            "air/ground signal or an airspeed"
        )
    if fleet is None and len(fleets) > 1:
        raise InputError(f"the input holds the fleets {', '.join(fleets)}: pick one with --fleet")
    if fleet is not None and fleet not in fleets:
        raise InputError(f"the input holds no fleet {fleet}, only {', '.join(fleets)}")
    return [window for window in windows if window.fleet == (fleet or fleets[0])]


def build_dataset(windows: list[FlapWindow], without: Sequence[str] = ()) -> Dataset:
    if unknown := [name for name in without if name not in CHANNELS]:
        raise InputError(f"{unknown[0]} is not an input: they are {', '.join(CHANNELS)}")
    try:
        usable = [(window, found) for window in windows if (found := Retraction.of(window))]
    except ValueError as error:
        raise InputError(str(error)) from None
    numbers: dict[tuple[str, str], int] = {}
    own = [numbers.setdefault((window.tail, window.flight), len(numbers)) for window, _ in usable]
    _require_flights(len(numbers), "with samples of both flaps")

    table = np.concatenate([found.table(CHANNELS) for _, found in usable])
    reasons = {
        name: "left out" if name in without else _reason_to_drop(column)
        for name, column in zip(CHANNELS, table.T, strict=True)
    }
    kept = [reasons[name] is None for name in CHANNELS]
    if not any(kept):
        raise InputError("no input channel varies, so there is nothing to train on")
    whole = np.isfinite(table[:, kept]).all(axis=1)
    flights = np.repeat(own, [len(found.flaps) for _, found in usable])[whole]
    _require_flights(len(np.unique(flights)), "with all the inputs at once")
    return Dataset(
        windows=[window for window, _ in usable],
        channels=[name for name in CHANNELS if reasons[name] is None],
        dropped={name: reason for name, reason in reasons.items() if reason},
        inputs=table[whole][:, kept],
        flaps=np.concatenate([found.flaps for _, found in usable])[whole],
        flights=flights,
    )


def _require_flights(count: int, which: str) -> None:
    if count < FEWEST_FLIGHTS:
        raise InputError(
            f"training needs take-off retractions from at least {FEWEST_FLIGHTS} flights {which}, "
            f"and the input has {count}"
        )


def _reason_to_drop(column: Array) -> str | None:
    values = column[np.isfinite(column)]
    if not len(values):
        return "absent"
    if len(values) < _LEAST_PRESENT * len(column):
        return f"absent from {1 - len(values) / len(column):.0%} of samples"
    if np.ptp(values) == 0:
        return "constant"
    return "boolean" if np.isin(values, (0, 1)).all() else None
