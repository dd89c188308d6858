"""A surface's reading that has failed, so that a jam of that surface would go unseen."""

from collections.abc import Collection, Iterator
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from ...schemas.alerts import Kind
from ...schemas.channels import AIRSPEED, Channel, pair_of
from ...schemas.outputs import Alert
from ..flight.outages import Outage
from ..flight.pairs import pair_title
from ..flight.samples import Mark
from ..flight.signals import FLAP, Signals
from ..settings.section import Section
from .detector import Cleared, Detector, Doubt, Want
from .episodes import Finding

# At this speed the flaps are up, and no airliner lands at the lower one with them so.
_CLEAN_KT, _LANDING_KT = 205.0, 160.0
_UP_DEG, _OUT_DEG, _LANDING_DEG = 0.5, 3.0, 7.5
_TAXI_IN_MS, _TAXI_OUT_MS = 240_000, 1_200_000
_BOTH = "both"
_CAUSES = {
    Mark.DEAD: ("stuck", "leapt to {value:g}° and did not stir"),
    Mark.GARBLED: ("garbled", "held values that no surface could follow"),
    Mark.GOOD: ("missing", "stopped being recorded"),
}
_FILLER = ("filler", "read {value:g}°, which is no position")


class _Failure(msgspec.Struct, array_like=True):
    """Its alert, and the first and last times at which it was seen to hold."""

    id: str
    since: int
    until: int


class FlapSensor(Detector):
    """A surface has no believable reading for a while, or the flaps read up at a touchdown."""

    kind = Kind(
        "flap_sensor",
        title="Flap sensor",
        meaning="The reading of a surface failed for longer than `after_s`: it left its range, "
        "stopped, turned to garbage, or leapt to one value and stayed there. Or neither side "
        "of a pair was out for a touchdown. A jam cannot be ruled out "
        "meanwhile. It resolves when the reading is back, on that flight or a later one.",
        advice="Check the transmitter, its wiring and the decoder's layout, and ask whether the "
        "crew reported anything of the flaps on that flight.",
        ata="27",
    )
    reads = (AIRSPEED,)
    per_aircraft = True

    class Settings(Section, frozen=True):
        after_s: Annotated[
            float, Meta(ge=12, description="How long a reading may fail before it is a warning.")
        ] = 30.0

    class State(msgspec.Struct):
        """`failures` are by channel, and `recovered` is when each was last known to be sound."""

        failures: dict[str, _Failure] = {}
        recovered: dict[str, int] = {}
        # The last time at a speed that only a fast aircraft reaches.
        fast_at: int = 0

    def wants(self, recorded: Collection[str]) -> list[Want]:
        return [Want(() if any(map(pair_of, recorded)) else (FLAP.name,), optional=True)]

    def step(self, state: State, flight: Signals) -> Iterator[Alert | Cleared | Doubt]:
        for outage in flight.outages:
            if pair_of(outage.channel) and self._is_failure(outage, flight):
                yield from self._recoveries(state, flight, outage.channel, outage.start)
                if outage.over or flight.ended or not _is_late(state, flight, outage.channel):
                    yield from self._fail(
                        state, flight, outage.channel, _finding(outage), outage.end - 1
                    )
        for pair in flight.pairs:
            for side in ("left", "right"):
                yield from self._recoveries(state, flight, f"{pair}_{side}", flight.end)
        yield from self._judge_landings(state, flight)
        if _left_out(flight):
            yield Doubt("the flaps were not seen to come in again, so both readings may be frozen")

    def forget(self, state: State, start: int, end: int) -> list[str]:
        gone = [name for name, failure in state.failures.items() if start <= failure.since <= end]
        return [state.failures.pop(name).id for name in gone]

    def _is_failure(self, outage: Outage, flight: Signals) -> bool:
        if outage.length_ms < 1000 * self.settings.after_s:
            return False
        if outage.cause != Mark.DEAD or abs(outage.value) > self.fleet.flaps.rest_band_deg:
            return True
        # Both flaps at zero may be the truth, for as long as the aircraft flies as if it were.
        other = [o for o in flight.outages if o.cause == Mark.DEAD and o is not outage]
        together = any(abs(o.start - outage.start) <= 4_000 for o in other)
        speeds = flight.samples(AIRSPEED).between(max(outage.start, flight.start), outage.end)
        return not (together and (speeds.value > _CLEAN_KT).all() and AIRSPEED in flight)

    def _fail(
        self, state: State, flight: Signals, channel: str, finding: Finding, until: int
    ) -> Iterator[Alert | Cleared]:
        alert, known = self.alert(flight, finding), state.failures.get(channel)
        if known and known.id != alert.id:
            # The same failure, on another flight.
            known.until = max(known.until, until)
            return
        yield alert
        if _is_late(state, flight, channel):
            yield Cleared(alert.id)
        else:
            state.failures[channel] = _Failure(
                alert.id, finding.time, max(until, known.until if known else 0)
            )

    @staticmethod
    def _recoveries(state: State, flight: Signals, channel: str, until: int) -> Iterator[Cleared]:
        """A reading is back once it is believed, and is not merely the zero of a dead sensor."""
        failure = state.failures.get(channel)
        since = max(flight.start, failure.until if failure else 0)
        times, angles = flight.samples(Channel(channel)).between(since + 1, until)
        if len(alive := times[np.abs(angles) > _UP_DEG]):
            state.recovered[channel] = max(state.recovered.get(channel, 0), alive.item(-1))
            if failure:
                yield Cleared(state.failures.pop(channel).id)

    def _judge_landings(self, state: State, flight: Signals) -> Iterator[Alert | Cleared]:
        speeds = flight.samples(AIRSPEED)
        touchdowns = [
            change.time
            for change in flight.air.changes[1:]
            if not change.airborne and flight.start < change.time <= flight.end
        ]
        for until in (*touchdowns, flight.end):
            times, knots = speeds.between(flight.start + 1, until)
            if len(fast := times[knots > _CLEAN_KT]):
                state.fast_at = fast.item(-1)
            failure = state.failures.get(_BOTH)
            if failure and any(failure.until < m.start <= until for m in flight.movements):
                yield Cleared(state.failures.pop(_BOTH).id)
            if until in touchdowns:
                for key, statement in _frozen_at(until, state, flight):
                    finding = Finding(
                        until, "warning", statement, (key, until), {"cause": "frozen"}
                    )
                    yield from self._fail(state, flight, key, finding, until)


def _frozen_at(
    touchdown: int, state: FlapSensor.State, flight: Signals
) -> Iterator[tuple[str, str]]:
    """The pairs that are not out for a landing, each with a channel whose movement resolves it."""
    # The first frame on the ground may follow a gap, in which the crew began to clean up.
    before = touchdown - 2_000
    angles = [side.latest(before) for side in flight.flaps.sides]
    if any(angle >= _LANDING_DEG for angle in angles):
        for name, pair in flight.pairs.items():
            if all(abs(side.latest(before)) <= _UP_DEG for side in pair.sides):
                yield (
                    f"{name}_left",
                    (
                        f"the {pair_title(name)} read up at a touchdown with the flaps out, so "
                        "they are stuck or their readings are frozen"
                    ),
                )
    elif (
        all(angle < _LANDING_DEG for angle in angles)
        and flight.log.began <= state.fast_at < touchdown
        and flight.samples(AIRSPEED).latest(before) < _LANDING_KT
        # With a lever that works, `flap_disagree` can tell more.
        and all(s.found or s.known > touchdown for s in flight.lever.selections)
    ):
        yield (
            _BOTH,
            (
                "neither flap read a landing angle at a slow touchdown, so both readings may be "
                "frozen, and a jam cannot be ruled out"
            ),
        )


def _is_late(state: FlapSensor.State, flight: Signals, channel: str) -> bool:
    """Whether a later flight has already shown the reading to be sound."""
    return state.recovered.get(channel, 0) > flight.end


def _left_out(flight: Signals) -> bool:
    """Whether a recording ends with the flaps out on the ground, for longer than crews take."""
    air, out = flight.air, flight.samples(FLAP).latest(flight.end) > _OUT_DEG
    if not (flight.ended and out and air.airborne is False):
        return False
    return flight.end - air.changes[-1].time > (_TAXI_IN_MS if air.landed else _TAXI_OUT_MS)


def _finding(outage: Outage) -> Finding:
    name, words = _CAUSES.get(outage.cause, _FILLER)
    cause = words.format(value=round(outage.value, 2))
    statement = f"{outage.channel} {cause}, so a jam cannot be told from a failed sensor"
    evidence = {
        "channel": outage.channel,
        "pair": pair_of(outage.channel),
        "cause": name,
    }
    return Finding(outage.start, "warning", statement, (outage.channel, outage.start), evidence)
