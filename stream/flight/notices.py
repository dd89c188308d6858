"""What can be wrong with an aircraft's frames, and how a `data_quality` alert says it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...schemas.outputs import Alert, Severity, stable_id
from ...schemas.times import iso, month_of

_IN_ORDER = "send each aircraft's frames in time order, keyed by its tail"
PROBLEMS: dict[str, tuple[Severity, str]] = {
    "filler": ("info", "{channel} holds filler values such as {value:g}, which were left out"),
    "power_transient": (
        "info",
        "{channel} dropped to zero and came back, as in a power transfer; those samples were "
        "left out",
    ),
    "garbled": (
        "info",
        "{channel} held values that no surface could follow, as when a decoder loses sync; it "
        "was not watched meanwhile",
    ),
    "leap": ("info", "{channel} leapt to another value, which was not taken for a movement"),
    "one_flap_channel": (
        "info",
        "only one flap channel was recorded, so asymmetry cannot be judged",
    ),
    "gap": (
        "info",
        "frames are missing in flight; the gap counts as flown only if the aircraft was airborne "
        "on both sides of it",
    ),
    "air_ground_contradicted": (
        "warning",
        "the airspeed contradicts the air/ground signal, so airborne time was taken from the "
        "airspeed",
    ),
    "air_ground_doubted": (
        "info",
        "the airspeed fits the air/ground signal badly, and either may be wrong; check the "
        "airborne time",
    ),
    "frozen": (
        "warning",
        "the airspeed stopped changing in flight, so the frames may be frozen, and with them the "
        "flaps and the airborne time",
    ),
    "slow_aircraft": (
        "warning",
        "there is no air/ground signal, and minutes at a speed too high for taxiing were not "
        "counted as flown; lower flaps.airborne_speed_kt if this aircraft flies so slowly",
    ),
    "clock_step": (
        "warning",
        "the clock stepped by {seconds:+,.0f} s while the signals ran on; the frames were "
        "analysed, and the step was not counted as time",
    ),
    "wrong_time": (
        "info",
        "a few frames had a wrong time, and were analysed where they stood among the others",
    ),
    "versions_disagree": (
        "warning",
        "two versions of the same instants disagree; both were analysed, and the hours count "
        "once; send the right one as a correction to replace the other",
    ),
    "same_instant": (
        "info",
        "frames in a row share a time and disagree, so the times are coarser than the frames or "
        "two versions are mixed; the repeats were analysed as a second version",
    ),
    "overlapping_flight": (
        "warning",
        "frames overlap another flight of this aircraft; they were analysed, and the hours count "
        "once; check the tail and the date",
    ),
    "correction_unmatched": (
        "warning",
        "a correction was analysed but replaced nothing: it is not the whole flight, it has "
        "other times, or that flight is no longer remembered",
    ),
    "pieces_out_of_order": (
        "warning",
        "parts of a flight arrived out of order or with a wrong time, so a flap movement where "
        f"they meet may be missed; {_IN_ORDER}",
    ),
    "late_frames": (
        "warning",
        f"frames arrived after later frames of the same flight and were not analysed; {_IN_ORDER}",
    ),
    "superseded": (
        "info",
        "frames of a flight that has since been corrected came again, and were not analysed",
    ),
    "forgotten_period": (
        "warning",
        "frames are too far in the past to be told from duplicates and were not analysed",
    ),
}


class Notice(NamedTuple):
    problem: str
    time: int
    details: Mapping[str, Any] = {}

    def alert(self, tail: str, fleet: str, flight: str | None) -> Alert:
        """Its id is the same for a whole month: a recorder's habit is not news on every flight."""
        severity, text = PROBLEMS[self.problem]
        month = month_of(self.time / 1000)
        return Alert(
            id=stable_id("data_quality", tail, self.problem, self.details.get("channel"), month),
            kind="data_quality",
            severity=severity,
            time=iso(self.time / 1000),
            tail=tail,
            fleet=fleet,
            summary=f"{tail}: {text.format(**self.details)}.",
            evidence={"problem": self.problem, **self.details, "flight": flight},
        )
