"""Sends with Faust's producer and waits for the broker. A failed send raises."""

import asyncio
from collections.abc import Awaitable
from itertools import zip_longest
from typing import Any

from faust.types import ProducerT

from qarwatch.stream.kafka.formats import bundles
from qarwatch.stream.kafka.layout import CHANGELOG, HANDOFF, Layout, Offsets
from qarwatch.stream.kafka.outputs import Outputs
from qarwatch.stream.kafka.states import Changes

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
