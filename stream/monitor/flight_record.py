"""Says of a flight what each detector judged, what it could not, and why."""

from collections.abc import Iterator

from ...schemas.channels import pair_of
from ...schemas.flights import FlightRecord, Unjudged, Verdict
from ...schemas.outputs import stable_id
from ...schemas.times import iso
from ..detectors.detector import PHASE, Detector, Want
from ..flight.journal import Entry
from ..flight.outages import ALL_CHANNELS
from ..flight.recording import main_pair
from ..flight.samples import Mark
from ..flight.signals import FLAP

_CAUSES = {
    Mark.TRANSIENT: "dropped to zero for a moment",
    Mark.GARBLED: "was garbled",
    Mark.DEAD: "was stuck at a value that it had leapt to",
    Mark.GOOD: "had no samples",
}
_FILLER = "held only filler"


def flight_id(tail: str, entry: Entry) -> str:
    return stable_id("flight", tail, entry.seen_at)


def flight_record(tail: str, entry: Entry, detectors: list[Detector]) -> FlightRecord:
    watched, unjudged, anything = [], [], False
    for detector in detectors:
        if reason := detector.idle:
            unjudged.append(Unjudged(detector.name, reason, optional=True))
            continue
        judged = False
        for want in detector.wants(entry.channels):
            about = f"{want.subject}: " if want.subject else ""
            if reason := _missing(want, entry):
                unjudged.append(Unjudged(detector.name, about + reason, optional=want.optional))
                continue
            judged, anything = True, anything or not want.optional
            for reason, seconds in _lost(want, entry):
                unjudged.append(Unjudged(detector.name, about + reason, seconds))
        if judged:
            watched.append(detector.name)
            unjudged += [Unjudged(detector.name, *gap) for gap in _unrecorded(entry)]
        if reason := entry.doubts.get(detector.name):
            unjudged.append(Unjudged(detector.name, reason))
    fully = all(gap.optional for gap in unjudged)
    verdict: Verdict = "not_watched" if not anything else "watched" if fully else "partly_watched"
    return FlightRecord(
        id=flight_id(tail, entry),
        tail=tail,
        flight=entry.label(tail),
        fleet=entry.fleet,
        start=iso(entry.start / 1000),
        end=iso(entry.end / 1000),
        airborne_s=entry.airborne_ms / 1000,
        cycles=entry.cycles,
        verdict=verdict,
        watched=watched,
        unjudged=list({(g.detector, g.reason): g for g in unjudged}.values()),
        notices=sorted(
            {*entry.problems.values(), *["no_air_ground"] * (PHASE not in entry.channels)}
        ),
        correction=entry.correction,
    )


def _flap_sides(entry: Entry) -> list[str]:
    main = main_pair([pair for name in entry.channels if (pair := pair_of(name))])
    return sorted(name for name in entry.channels if pair_of(name) == main)


def _missing(want: Want, entry: Entry) -> str | None:
    recorded = {*entry.channels, *[FLAP.name] * bool(_flap_sides(entry))}
    absent = [name for name in want.channels if name not in recorded]
    if PHASE in absent:
        return "there is neither an air/ground signal nor an airspeed"
    if any(name in entry.lost for name in absent):
        return f"{' and '.join(absent)} had no believable sample"
    return (
        f"{' and '.join(absent)} {'were' if absent[1:] else 'was'} not recorded" if absent else None
    )


def _lost(want: Want, entry: Entry) -> Iterator[tuple[str, float]]:
    for name in want.channels:
        # One side is enough to tell the flap angle.
        sides = _flap_sides(entry) if name == FLAP.name else [name]
        side = min(sides, key=lambda side: sum(entry.lost.get(side, {}).values()))
        for cause, length_ms in sorted(entry.lost.get(side, {}).items()):
            yield f"{side} {_CAUSES.get(cause, _FILLER)}", length_ms / 1000


def _unrecorded(entry: Entry) -> Iterator[tuple[str, float | None]]:
    for cause, length_ms in sorted(entry.lost.get(ALL_CHANNELS, {}).items()):
        yield "the frames seem frozen" if cause else "frames are missing", length_ms / 1000
    if entry.begins_in_air:
        yield "the frames begin in the air", None
    if entry.ends_in_air:
        yield "the frames end in the air", None
