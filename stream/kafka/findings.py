"""The alerts that a worker raises about its own input and state."""

from qarwatch.schemas.outputs import Alert, stable_id
from qarwatch.schemas.times import iso
from qarwatch.stream.processors.base import split_key


def spread_flight(tail: str, fleet: str, time: float, logs: set[str]) -> Alert:
    partitions = sorted({int(log.rpartition("/")[2]) for log in logs})
    return Alert(
        id=stable_id("data_quality", "spread_flight", tail, iso(time)[:10]),
        kind="data_quality",
        severity="critical",
        time=iso(time),
        tail=tail,
        fleet=fleet,
        summary=f"One flight of {tail} arrived on several Kafka partitions, so its frames may be "
        "out of order and its results wrong: send frames with the tail as the message key.",
        evidence={"problem": "spread_flight", "partitions": partitions},
    )


def state_too_large(
    name: str, size: int, room: int, now: float, kept: dict[str, int], reached: dict[str, int]
) -> Alert:
    """`kept` and `reached` are the positions of the stored state and of the one given up."""
    subject = " / ".join(split_key(name))
    lost = {
        log: [kept.get(log, -1) + 1, last] for log, last in reached.items() if kept.get(log) != last
    }
    return Alert(
        id=stable_id("data_quality", "state_too_large", name, iso(now)[:10]),
        revision=int(now % 86_400),
        kind="data_quality",
        severity="critical",
        time=iso(now),
        summary=f"The state of {subject} grew to {size:,} bytes, past the limit of {room:,}: it "
        "was put back to its last stored version, and the input since then is not in it.",
        evidence={"problem": "state_too_large", "offsets_not_applied": lost},
    )
