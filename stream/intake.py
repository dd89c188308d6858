"""From the bytes of an input message to the keyed state it belongs to, or to the dead letters."""

import zlib

from qarwatch.schemas.binary_block import MAGIC, decode_block
from qarwatch.schemas.errors import RecordError
from qarwatch.schemas.fields import check_size
from qarwatch.schemas.inputs import RECORD_TYPES, decode_record
from qarwatch.schemas.json_frames import decode_json_frames
from qarwatch.schemas.json_text import standard_json
from qarwatch.schemas.outputs import DeadLetter, stable_id
from qarwatch.schemas.times import EARLIEST, LATEST, impossible_time
from qarwatch.schemas.topics import Message, Topic
from qarwatch.stream.processors import fleet
from qarwatch.stream.processors.base import Handoff, Output
from qarwatch.stream.processors.rejects import RejectsProcessor
from qarwatch.stream.settings import Settings

AIRCRAFT = "aircraft"


def intake(message: Message, settings: Settings) -> list[Output]:
    """Never raises for bad input, and hands at most one record to any one key."""
    try:
        check_size(message.value)
        if message.topic == Topic.FRAMES:
            return _frames(message)
        record = decode_record(standard_json(message.value), RECORD_TYPES[message.topic])
        return [fleet.route(record, settings)]
    except RecordError as error:
        return refuse(message, error)


def refuse(message: Message, error: RecordError) -> list[Output]:
    count = Handoff(RejectsProcessor.name, message.topic.value, error.cause)
    return [dead_letter(message, error), count]


def dead_letter(message: Message, error: RecordError) -> DeadLetter:
    return DeadLetter(
        id=stable_id(message.topic, message.origin, zlib.crc32(message.value)),
        source=message.topic,
        origin=message.origin,
        cause=error.cause,
        reason=str(error),
        key=message.key or None,
        value=message.value,
    )


def _frames(message: Message) -> list[Output]:
    decode = decode_block if message.value.startswith(MAGIC) else decode_json_frames
    block = decode(message.value)
    possible = (block.time >= EARLIEST) & (block.time < LATEST)
    if possible.all():
        return [Handoff(AIRCRAFT, block.tail, block)]
    reason = impossible_time(float(block.time[~possible][0]))
    if not possible.any():
        raise RecordError("impossible", reason)
    # The other frames go on, or the result would depend on where the block was cut.
    reason += f": {(~possible).sum()} of {len(block)} frames were refused, the rest were used"
    return [
        *refuse(message, RecordError("impossible", reason)),
        Handoff(AIRCRAFT, block.tail, block[possible]),
    ]
