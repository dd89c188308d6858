"""What a batch has to send, encoded and placed, and the sending of it. A failed send raises."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Iterable
from itertools import zip_longest
from typing import Any

import msgspec
from faust.types import ProducerT
from msgspec.structs import replace

from ....schemas.messages import Topic
from ....schemas.outputs import DeadLetter, OutputRecord
from ...core.processor import Handoff, Output
from ..client.layout import CHANGELOG, HANDOFF, Layout, Offsets
from .formats import Entry, Passed, bundles

# States to store, by partition. None deletes a key.
Changes = dict[int, list[tuple[bytes, bytes | None]]]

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


_BUNDLE_BYTES = 500_000


class Sender:
    def __init__(self, producer: ProducerT, layout: Layout) -> None:
        self._producer = producer
        self._prefix = layout.prefix
        # The client hashes a key in Python, even when there is no choice to make.
        self._only_partition = {name: 0 for name, t in layout.topics.items() if t.partitions == 1}

    async def outputs(self, outputs: Outputs) -> Offsets:
        """Returns the offset after the last hand-off in each partition that got one."""
        records = [
            await self._send(topic, self._only_partition.get(topic), id.encode(), value)
            for topic, id, value in outputs.records
        ]
        ends: Offsets = {}
        queues = [bundles(entries, _BUNDLE_BYTES) for entries in outputs.handoffs.values()]
        # One bundle at a time for each partition. If a later one could arrive without an earlier,
        # the receiver would skip the earlier one's replay as already seen.
        for turn in zip_longest(*queues):
            sent = [
                await self._send(HANDOFF, partition, None, bundle)
                for partition, bundle in zip(outputs.handoffs, turn, strict=True)
                if bundle
            ]
            for receipt in await asyncio.gather(*sent):
                ends[HANDOFF, receipt.partition] = receipt.offset + 1
        for record in records:
            await record
        return ends

    async def changes(self, changes: Changes) -> dict[int, list[int]]:
        """Returns the offsets that the changelog gave them, by partition."""
        sent = {
            partition: [await self._send(CHANGELOG, partition, *item) for item in items]
            for partition, items in changes.items()
        }
        return {
            partition: [receipt.offset for receipt in await asyncio.gather(*receipts)]
            for partition, receipts in sent.items()
        }

    async def _send(
        self, topic: str, partition: int | None, key: bytes | None, value: bytes | None
    ) -> Awaitable[Any]:
        return await self._producer.send(self._prefix + topic, key, value, partition, None, None)
