"""A worker's work on one assignment of partitions, from recovery until they are given up."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ....schemas.messages import Topic
from ...app import WorkerApp
from ...core.processor import Processor
from ...pipeline import AIRCRAFT
from ..client.layout import CONSUMED, HANDOFF, Layout, Offsets
from .changelog import Changelog
from .engine import Engine
from .formats import Settle
from .logs import Fenced, Fetch, Interrupted
from .outbox import Changes, Outputs, Sender
from .probe import Probe
from .states import States

logger = logging.getLogger(__name__)

_EXPIRY_INTERVAL_S = 3600.0


@dataclass(frozen=True)
class Context:
    """What outlasts an assignment."""

    app: WorkerApp
    layout: Layout
    processors: dict[str, Processor[Any, Any]]
    probe: Probe
    observe_batch: Callable[[float], None]


class Session:
    def __init__(self, context: Context, partitions: list[int]) -> None:
        app, layout = context.app, context.layout
        table = app.state_table()
        self.partitions = partitions
        self.running = False
        self.states = States(table, layout, context.processors)
        self.engine = Engine(self.states, layout, app.settings)
        self.expired_messages = 0
        self.checkpoint_time: float | None = None
        self._context = context
        self._settings = app.settings.worker
        self._logs = app.logs()
        self._sender = Sender(app.producer, layout)
        self._changelog = Changelog(table, self._logs, self._sender, partitions)
        self._inputs = [(topic, partition) for topic in CONSUMED for partition in partitions]
        self._not_frames = [log for log in self._inputs if log[0] != Topic.FRAMES]
        self._processed: Offsets = {}
        self._committed: Offsets = {}
        # Frames wait until the hand-off log has been read this far. An aircraft is fed from both,
        # and this puts a settle marker between the same two frames on every replay.
        self._frames_wait_for: Offsets = {}
        self._owned_at = -math.inf
        self._expired_at = -math.inf
        self._working = asyncio.Lock()

    async def run(self) -> None:
        async with self._working:
            try:
                with suppress(Interrupted):
                    await self._recover()
                    await self._consume()
            except Fenced:
                logger.warning("The partitions were taken away; unsaved work will be done again")
            finally:
                self.running = False

    async def drain(self) -> None:
        """Finish the batch in hand, store it and commit."""
        self._logs.interrupt()
        async with self._working:
            pass

    async def _recover(self) -> None:
        if self.partitions:
            await self._changelog.restore(self._inputs)
            for partition in self.partitions:
                await asyncio.to_thread(self.states.survey, partition)
            self._committed = await self._logs.positions(self._inputs)
            for log, first in (await self._logs.first_offsets(self._inputs)).items():
                if (lost := first - self._committed[log]) > 0:
                    logger.error("Retention deleted %d messages of %s[%d] unread", lost, *log)
                    self.expired_messages += lost
            self._processed = dict(self._committed)
            handoffs = [log for log in self._inputs if log[0] == HANDOFF]
            self._frames_wait_for = await self._logs.end_offsets(handoffs)
        self.running = True
        logger.info("Ready with partitions %s, %d keys", self.partitions, self.states.keys.total())

    async def _consume(self) -> None:
        if not self.partitions:
            while not self._logs.interrupted:
                await asyncio.sleep(0.1)
            return
        due = time.monotonic() + self._settings.checkpoint_s
        while not self._logs.interrupted:
            fetch: Fetch = {}
            with suppress(Interrupted):
                fetch = await self._fetch(max(due - time.monotonic(), 0.001))
            checkpoint = self._logs.interrupted or self.states.crowded or time.monotonic() >= due
            await self.process(fetch, checkpoint)
            if checkpoint:
                due = time.monotonic() + self._settings.checkpoint_s
        await self.process({}, checkpoint=True)

    async def process(self, fetch: Fetch, checkpoint: bool) -> None:
        """The order on which the guarantee rests. A crash at any point is repaired by a replay."""
        started = time.monotonic()
        if fetch:
            # 1. Step the processors, skipping what their stored positions have already seen.
            outputs = await asyncio.to_thread(self.engine.apply, fetch)
            # 2. Send the results and hand-offs, and wait for the broker. A replay repeats them.
            await self._sender.outputs(outputs)
            self._processed |= {log: records[-1].offset + 1 for log, records in fetch.items()}
            self._context.observe_batch(time.monotonic() - started)
        if checkpoint:
            # 3. Store each changed state with its positions, and wait for the changelog.
            await self._store(await self._changes())
            # 4. Only now commit the offsets.
            await self._commit(await self._offsets_reached())
            # 5. Act on the clock only when all state is stored, so that a replay starts from here.
            if not self._logs.interrupted:
                await self._tidy()

    async def _fetch(self, timeout_s: float) -> Fetch:
        if waiting := self._frames_wait_for:
            reached = await self._logs.positions(waiting)
            self._frames_wait_for = {log: end for log, end in waiting.items() if reached[log] < end}
        logs = self._not_frames if self._frames_wait_for else self._inputs
        return await self._logs.fetch(logs, timeout_s)

    async def _changes(self) -> Changes:
        alerts = Outputs(self._context.layout)
        changes = await asyncio.to_thread(self.states.take_changes, alerts)
        await self._sender.outputs(alerts)
        return changes

    async def _store(self, changes: Changes) -> None:
        if changes and time.monotonic() - self._owned_at > self._settings.session_timeout_s / 2:
            # After a pause this long the partitions may have moved. A commit would then fail.
            await self._commit(self._committed)
        await self._changelog.write(changes)

    async def _offsets_reached(self) -> Offsets:
        # The consumer's own positions also pass transaction markers, which are never delivered.
        with suppress(Interrupted):
            self._processed = await self._logs.positions(self._inputs)
        return dict(self._processed)

    async def _commit(self, offsets: Offsets) -> None:
        asked = time.monotonic()
        await self._logs.commit(offsets)
        self._committed, self._owned_at, self.checkpoint_time = offsets, asked, time.time()

    async def _tidy(self) -> None:
        probe, now = self._context.probe, time.monotonic()
        if now - self._owned_at < self._settings.session_timeout_s / 2:
            await self._changelog.repair(probe.ends)
        markers = Outputs(self._context.layout)
        due = self.states.settling.take_due(now, probe.caught_up_to)
        for name in due:
            markers.hand_off(Settle(*name))
        ends = await self._sender.outputs(markers)
        if any(processor == AIRCRAFT for processor, _ in due):
            self._frames_wait_for |= ends
        # Not during a backlog, which may hold input for a key that looks silent.
        if now - self._expired_at > _EXPIRY_INTERVAL_S and now - probe.caught_up_to < 60:
            self._expired_at = now
            await self._store(self.states.take_expired(time.time()))
