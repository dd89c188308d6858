"""What a batch has to send, already encoded and placed."""

from collections import defaultdict
from collections.abc import Iterable

import msgspec
from msgspec.structs import replace

from qarwatch.schemas.outputs import DeadLetter, OutputRecord
from qarwatch.schemas.topics import Topic
from qarwatch.stream.kafka.formats import Entry, Passed
from qarwatch.stream.kafka.layout import Layout
from qarwatch.stream.processors.base import Handoff, Output

# Ends the reason of a dead letter that does not hold its whole message.
CUT_SHORT = "bytes are kept here"

_DEAD_LETTER_FIELDS_BYTES = 16_384
_MAX_TEXT = 1000


class Outputs:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        # Topic, id and JSON.
        self.records: list[tuple[Topic, str, bytes]] = []
        self.handoffs: dict[int, list[Entry]] = defaultdict(list)

    def add(self, outputs: Iterable[Output], source: tuple[str, int] | None = None) -> None:
        for output in outputs:
            if isinstance(output, Handoff):
                record = msgspec.Raw(msgspec.msgpack.encode(output.record))
                self.hand_off(Passed(output.processor, output.key, record, source))
            else:
                self._add_record(output)

    def hand_off(self, entry: Entry) -> None:
        self.handoffs[self._layout.home(entry.key)].append(entry)

    def _add_record(self, record: OutputRecord) -> None:
        """A record that the broker would refuse, and so stop the partition, is dead-lettered."""
        if isinstance(record, DeadLetter):
            self.records.append((record.topic, record.id, msgspec.json.encode(self._fit(record))))
        elif len(value := msgspec.json.encode(record)) <= self._layout.room(record.topic):
            self.records.append((record.topic, record.id, value))
        else:
            self._add_record(
                DeadLetter(
                    id=record.id,
                    source=record.topic,
                    origin="worker",
                    cause="oversized",
                    reason=f"a result of {len(value):,} bytes is more than its topic takes",
                    value=value,
                )
            )

    def _fit(self, letter: DeadLetter) -> DeadLetter:
        room = (self._layout.room(letter.topic) - _DEAD_LETTER_FIELDS_BYTES) * 3 // 4
        reason = letter.reason[:_MAX_TEXT]
        if len(letter.value) > room:
            reason += f"; the first {room:,} of {len(letter.value):,} {CUT_SHORT}"
        key = letter.key and letter.key[:_MAX_TEXT]
        return replace(letter, reason=reason, key=key, value=letter.value[:room])
