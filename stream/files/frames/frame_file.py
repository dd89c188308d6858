"""What the readers of flight data have in common."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....schemas.frames import FrameBlock
from ..cells import Floats
from ..source import BadRow, Lacking, Source
from .conversion import Channel


class Samples(NamedTuple):
    times: Floats
    values: Floats


@dataclass(frozen=True)
class Recording:
    """`blocks` may come in any order."""

    format: str
    channels: dict[str, Channel]
    fields: dict[str, str]
    unused: list[str]
    blocks: Callable[[], Iterator[FrameBlock | BadRow]]


def weave(
    samples: dict[str, Samples], tail: str, flight: str | None = None, fleet: str | None = None
) -> FrameBlock:
    """One frame for each instant at which any channel was sampled."""
    stamps = [one.times for one in samples.values()]
    if stamps and all(times is stamps[0] for times in stamps):
        columns = {name: one.values for name, one in samples.items()}
        return FrameBlock.from_columns(tail, stamps[0], columns, flight=flight, fleet=fleet)
    taken = {
        name: Samples(times[~np.isnan(values)].round(3), values[~np.isnan(values)])
        for name, (times, values) in samples.items()
    }
    instants = np.unique(np.concatenate([np.empty(0), *(one.times for one in taken.values())]))
    columns = {name: np.full(len(instants), np.nan) for name in taken}
    for name, (times, values) in taken.items():
        # Backwards, so that of two samples at one instant the first stands.
        columns[name][instants.searchsorted(times[::-1])] = values[::-1]
    return FrameBlock.from_columns(tail, instants, columns, flight=flight, fleet=fleet)


def placed(channel: Channel, samples: Samples) -> Samples:
    """At the instants when they were taken, without a decoder's repeats."""
    rate, offset = channel.profile.rate_hz, channel.profile.offset_s
    if rate is None:
        return Samples(samples.times + offset, samples.values) if offset else samples
    given = np.flatnonzero(~np.isnan(samples.values))
    # A millisecond of grace, for times that were rounded.
    slots = np.floor((samples.times[given] - offset + 0.001) * rate)
    slots, first = np.unique(slots, return_index=True)
    return Samples(slots / rate + offset, samples.values[given[first]])


def need_tail(source: Source, found: str | None) -> str:
    if not (tail := source.profile.tail or found):
        raise Lacking(source, "tail")
    return tail
