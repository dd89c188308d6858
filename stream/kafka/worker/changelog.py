"""Keeps the local table and its changelog the same."""

import asyncio
import logging

from ...app import StateTable
from ..client.layout import CHANGELOG, Log, Offsets
from .logs import Logs
from .outbox import Changes, Sender

logger = logging.getLogger(__name__)


class Changelog:
    def __init__(
        self, table: StateTable, logs: Logs, sender: Sender, partitions: list[int]
    ) -> None:
        self._table = table
        self._logs = logs
        self._sender = sender
        self._own = [(CHANGELOG, partition) for partition in partitions]
        # Where each partition ends if nobody else has written to it.
        self._ends: Offsets = {}
        self._overwritten: set[Log] = set()

    async def restore(self, inputs: list[Log]) -> None:
        """Bring the table up to date. The inputs are resumed last, and nothing is discarded."""
        await self._logs.switch(pause=[*inputs, *self._own], resume=[], seek={})
        self._ends = await self._logs.end_offsets(self._own)
        starts = {log: self._start(log) for log in self._own}
        behind = [log for log in self._own if starts[log] < self._ends[log]]
        await self._logs.switch(pause=[], resume=behind, seek=starts)
        while behind:
            for (_, partition), records in (await self._logs.fetch(behind, 0.5)).items():
                items = [(record.key, record.value) for record in records if record.key]
                await asyncio.to_thread(self._table.write, partition, items, records[-1].offset + 1)
            reached = await self._logs.positions(behind)
            behind = [log for log in behind if reached[log] < self._ends[log]]
        await self._logs.switch(pause=self._own, resume=inputs, seek={})

    async def write(self, changes: Changes) -> None:
        """To the changelog first, so that the table never holds what the changelog does not."""
        for partition, offsets in (await self._sender.changes(changes)).items():
            log = CHANGELOG, partition
            if offsets[-1] + 1 != self._ends[log] + len(offsets):
                self._overwritten.add(log)
            self._ends[log] = offsets[-1] + 1
            complete_to = None if log in self._overwritten else self._ends[log]
            self._table.write(partition, changes[partition], complete_to)

    async def repair(self, seen_ends: Offsets) -> None:
        """Write a partition out again if a former owner, woken from a pause, has written to it.

        Call this only just after proving that the partitions are still ours.
        """
        for log in self._own:
            if log in self._overwritten or seen_ends.get(log, 0) > self._ends[log]:
                logger.warning("Another worker wrote to changelog %d; writing it again", log[1])
                self._overwritten.discard(log)
                self._ends[log] = max(self._ends[log], seen_ends.get(log, 0))
                if items := list(self._table.items(log[1])):
                    await self.write({log[1]: [*items]})

    def _start(self, log: Log) -> int:
        partition = log[1]
        if (offset := self._table.next_offset(partition)) <= self._ends[log]:
            return offset
        logger.error("Changelog %d has lost records; rebuilding from what it holds", partition)
        self._table.write(partition, [(key, None) for key, _ in self._table.items(partition)], 0)
        return 0
