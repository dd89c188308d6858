"""The wording of an aircraft's split, trend and data-quality alerts."""

import math
from typing import Any, Literal

from ...models.drift import Drift
from ...schemas.outputs import Alert, stable_id
from ...schemas.times import iso, month_of
from .journeys import Measure
from .split import Split
from .timeline import Refusal
from .windows import FlightLog

Scope = Literal["flight", "takeoff_retraction"]
Problem = Refusal | Literal["filler", "one_flap_channel", "pieces_out_of_order"]

_UNITS: dict[Measure, str] = {"lag": "s", "travel_time": "%", "rest_split": "deg"}
PROBLEMS: dict[Problem, str] = {
    "filler": "{channel} holds filler values such as {value:g}, which were left out",
    "one_flap_channel": "only one flap channel was recorded, so asymmetry cannot be judged",
    "pieces_out_of_order": "parts of a flight arrived out of order or with a wrong time, so a "
    "flap movement where they meet may be missed; send each aircraft's frames in time order, "
    "keyed by its tail",
    "late_frames": "frames arrived after later frames of the same flight and were not analysed; "
    "send each aircraft's frames in time order, keyed by its tail",
    "overlapping_flight": "frames overlap another flight of this aircraft and were not analysed; "
    "check the tail and the date",
    "forgotten_period": "frames are too far in the past to be told from duplicates and were not "
    "analysed",
}


def split_alert(log: FlightLog, split: Split) -> Alert:
    further = "left" if split.degrees > 0 else "right"
    return Alert(
        id=stable_id("flap_asymmetry", log.tail, split.episode, split.severity),
        kind="flap_asymmetry",
        severity=split.severity,
        time=iso(split.time / 1000),
        tail=log.tail,
        fleet=log.fleet,
        ata="27",
        summary=f"{log.tail}: the flaps split by at least {abs(split.degrees):.1f}° "
        f"(limit {split.limit:g}°), {further} further out, on flight {log.label}.",
        evidence={
            "flight": log.label,
            "episode": stable_id("flap_episode", log.tail, split.episode),
            "split": round(abs(split.degrees), 3),
            "limit": split.limit,
            "left": split.left,
            "right": split.right,
        },
    )


def trend_alert(
    tail: str,
    fleet: str,
    time: str,
    measure: Measure,
    scope: Scope,
    drift: Drift,
    own_values: list[float] | None,
) -> Alert:
    """Against the aircraft's own past if that is given, and otherwise against its fleet."""
    own = own_values is not None
    basis, where = ("own_past", "in its own past") if own else ("fleet", "across its fleet")

    def shown(value: float) -> float:
        return 100 * math.exp(value - drift.baseline) if measure == "travel_time" else value

    # Worded from the side that is now behind, or further out.
    sign, one, other = (1, "right", "left") if drift.recent > 0 else (-1, "left", "right")
    now, usual = sign * shown(drift.recent), round(sign * drift.baseline, 1) + 0.0
    during = "on take-off retraction" if scope == "takeoff_retraction" else "over a flight"
    finding = {
        "lag": f"{one} flap trails the {other} by {now:.1f} s {during}, against {usual} s",
        "travel_time": f"flaps take {now - 100:.0f}% longer {during} than",
        "rest_split": f"{other} flap rests {now:.1f}° beyond the {one}, against {usual}°",
    }[measure]
    # The fleet's figure stirs with every flight, and each change is a new revision.
    digits = 3 if own else 0 if measure == "travel_time" else 1
    evidence = {
        "measure": measure,
        "basis": basis,
        "phase": scope,
        "baseline": round(shown(drift.baseline), digits) + 0.0,
        "recent": round(shown(drift.recent), digits) + 0.0,
        "unit": _UNITS[measure],
        **({"values": [round(shown(value), 3) for value in own_values]} if own_values else {}),
    }
    return Alert(
        id=stable_id("flap_trend", tail, measure, basis, time if own else fleet),
        kind="flap_trend",
        severity="warning",
        time=time,
        tail=tail,
        fleet=fleet,
        ata="27",
        summary=f"{tail}: the {finding} {where}.",
        evidence=evidence,
    )


def quality_alert(tail: str, fleet: str, problem: Problem, time: int, **details: Any) -> Alert:
    """Its id is the same for a whole month: a recorder's habit is not news on every flight."""
    return Alert(
        id=stable_id("data_quality", tail, problem, details.get("channel"), month_of(time / 1000)),
        kind="data_quality",
        severity="info" if problem in ("filler", "one_flap_channel") else "warning",
        time=iso(time / 1000),
        tail=tail,
        fleet=fleet,
        summary=f"{tail}: {PROBLEMS[problem].format(**details)}.",
        evidence={"problem": problem, **details},
    )
