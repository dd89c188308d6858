"""Brings an aircraft's state from version 1 to version 2, in the middle of a flight if need be.

Version 1 kept no checksums and no journal. So frames that it had seen are analysed again if they
are sent again, with no alert or hour counted twice, and its flights cannot be corrected.
"""

from typing import Any

import numpy as np

from ...schemas.channels import FLAPS
from ...schemas.outputs import stable_id
from ...schemas.times import iso
from ..core.alert_book import EVENT
from ..detectors.detector import PHASE
from ..detectors.episodes import LEAD_IN_MS
from ..flight.coverage import UNKNOWN_SUM
from ..flight.journal import Entry
from ..flight.journeys import MEASURES

Plain = dict[str, Any]


def from_version_1(old: Plain) -> Plain:
    timeline, tally, book = old["timeline"], old["tally"], old.get("book", {})
    coverage = timeline["coverage"]
    recordings = [r for r in timeline["recordings"] if not r["superseded"]]
    bridged = [
        (s - b, s) for s, b in zip(coverage["starts"], coverage["bridges"], strict=True) if b
    ]
    firing = {
        entry["scope"]: id
        for id, entry in book.get("entries", {}).items()
        if entry["alert"]["status"] == "firing"
    }
    for recording in recordings:
        book.setdefault("entries", {}).update(_split_alerts(recording))
    trends = {
        **old["trends"],
        "firing": {measure: firing[measure] for measure in MEASURES if measure in firing},
        "movements": sum(tally["movements"].values()),
        "retractions": tally["movements"].get("takeoff_retraction", 0),
    }
    model_firing = {kind: id for kind, id in firing.items() if kind.startswith("flap_")}
    return {
        "tail": old["tail"],
        "fleet": old["fleet"],
        "timeline": {
            "lanes": [_lane(serial, r) for serial, r in enumerate(recordings)],
            "flights": list({r["log"]["began"]: _entry(r) for r in recordings}.values()),
            "coverage": {**coverage, "sums": [UNKNOWN_SUM] * len(coverage["starts"])},
            "airborne": {
                **timeline["airborne"],
                "starts": [start for start, _ in bridged],
                "ends": [end for _, end in bridged],
            },
            "serials": len(recordings),
        },
        "watches": {serial: _watch(r) for serial, r in enumerate(recordings)},
        "habits": {"filler": {"flap": old["fillers"]}},
        "states": {"flap_trend": trends, "flap_model": {**old["scoring"], "firing": model_firing}},
        "book": book,
        "quality_alerts": old["quality_alerts"],
        "tally": tally,
        "received": sum(tally["frames"].values()),
    }


def _samples(side: Plain) -> list[tuple[int, float]]:
    believed = zip(side.get("times", []), side.get("angles", []), strict=True)
    return [*believed, *side.get("held", [])]


def _lane(serial: int, old: Plain) -> Plain:
    last, air, sides = old["frame_times"][-1], old["air"], old["sides"]
    # Samples that were being held back are judged afresh.
    decided = min([last, *(side["held"][0][0] - 1 for side in sides if side.get("held"))])
    channels, lookouts = {}, {}
    for name, side in zip(FLAPS, sides, strict=True):
        if samples := _samples(side):
            times, angles = zip(*samples, strict=True)
            packed = np.array(times, "<i8").tobytes(), np.array(angles, "<f4").tobytes()
            channels[name] = [*packed, bytes(len(times)), side.get("slot", -1)]
            lookouts[name] = [max([t for t in times if t <= decided] or [decided]), False]
    latest = [(side.get("times") or [0])[-1] for side in sides]
    grounded = any(not airborne for *_, airborne in air["changes"])
    return {
        "serial": serial,
        "flight": old["log"]["began"],
        "correction": 0,
        "owner": True,
        "span": old["start"],
        "recent_times": old["frame_times"],
        "recent_sums": [UNKNOWN_SUM] * len(old["frame_times"]),
        "recording": {
            "log": old["log"],
            "last": last,
            "horizon": decided,
            "watched_from": last,
            "buffers": {"decided": decided, "channels": channels},
            "air": {**air, "seen_ground": grounded, "began_airborne": _began_airborne(air)},
            "movements": {**old["movements"], "latest": latest},
            "inputs": old["inputs"],
            "lookouts": lookouts,
            "filler": {n: s.get("filler_count", 0) for n, s in zip(FLAPS, sides, strict=True)},
        },
    }


def _began_airborne(air: Plain) -> bool:
    return bool(air["changes"] and air["changes"][0][2])


def _entry(old: Plain) -> Entry:
    log, air, last = old["log"], old["air"], old["frame_times"][-1]
    changes = air["changes"]
    ends = [*(time for time, *_ in changes[1:]), air["last_agreed"]]
    flown = [
        end - time for (time, _, airborne), end in zip(changes, ends, strict=False) if airborne
    ]
    sides = [name for name, side in zip(FLAPS, old["sides"], strict=True) if _samples(side)]
    return Entry(
        log["began"],
        log["flight"],
        log["fleet"],
        0,
        log["began"],
        last,
        real=True,
        correctable=False,
        airborne_ms=sum(flown),
        cycles=sum(airborne for *_, airborne in changes[1:]),
        begins_in_air=_began_airborne(air),
        ends_in_air=bool(changes and changes[-1][2]),
        channels=[*sides, *[PHASE] * bool(changes)],
    )


def _severities(episode: Plain) -> list[str]:
    """Whether a warning came before a critical alert was not kept, so it is left as it is."""
    return ["critical" if episode["critical"] else "warning"]


def _watch(old: Plain) -> Plain:
    episode = old["splits"]["episode"]
    runs = [
        {**run, "peak": 1e-9 if run.get("positive") else -1e-9} for run in old["splits"]["runs"]
    ]
    split = episode and {
        "start": episode["start"],
        "last_seen": episode["last_seen"],
        "last_over": episode["last_seen"],
        "traces": [[episode["start"] - LEAD_IN_MS]] * 2,
        "raised": dict.fromkeys(_severities(episode), episode["start"]),
    }
    watching = {"flap": {"runs": runs, "split": split}}
    return {"states": {"flap_asymmetry": {"pairs": watching}}, "reported": old["reported"]}


def _split_alerts(old: Plain) -> Plain:
    """The alert of a split that is under way, so that its revision is not counted as new."""
    log, episode, entries = old["log"], old["splits"]["episode"], {}
    for severity in _severities(episode) if episode else ():
        id = stable_id("flap_asymmetry", log["tail"], episode["start"], severity)
        alert = {"id": id, "kind": "flap_asymmetry", "severity": severity, "summary": ""}
        alert |= {"time": iso(episode["start"] / 1000), "tail": log["tail"], "fleet": log["fleet"]}
        entries[id] = {"scope": EVENT, "digest": 0, "alert": alert}
    return entries
