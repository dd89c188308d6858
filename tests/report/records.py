"""Flight records and alerts as a worker would write them, and a folder to hold them."""

from qarwatch.schemas.flights import FlightRecord, Unjudged
from qarwatch.schemas.outputs import Alert
from qarwatch.stream.store.results import ResultsWriter

ONE_FLAP = [Unjudged(d, "only one flap was recorded") for d in ("flap_asymmetry", "flap_trend")]
GAP = [Unjudged("flap_asymmetry", "frames are missing", 300)]
NO_LEVER = [Unjudged("flap_disagree", "the lever is not recorded", optional=True)]


def flown(day, verdict="watched", unjudged=(), tail="SIM-001", **fields):
    usual = {"flight": f"F{day}", "fleet": "simulated", "airborne_s": 5400, "cycles": 1}
    return FlightRecord(
        id=f"{tail}-{day}",
        tail=tail,
        start=f"2026-06-{day:02d}T08:00:00.000Z",
        end=f"2026-06-{day:02d}T10:00:00.000Z",
        verdict=verdict,
        unjudged=list(unjudged),
        **(usual | fields),
    )


def alert(kind, evidence, **fields):
    usual = {
        "id": kind,
        "severity": "warning",
        "time": "2026-06-01T09:00:00.000Z",
        "tail": "SIM-001",
        "fleet": "simulated",
        "summary": f"about {kind}",
    }
    return Alert(kind=kind, evidence=evidence, **(usual | fields))


def store(folder, records):
    with ResultsWriter(folder) as writer:
        writer.write(records)
    return folder
