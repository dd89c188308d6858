"""`qarwatch worker` with faults patched in. The product itself has no such switches."""

import asyncio
import itertools
import os
import random
import signal
from typing import Any

from qarwatch.stream.core.processor import Processor
from qarwatch.stream.kafka.client.layout import CHANGELOG, HANDOFF
from qarwatch.stream.kafka.worker import logs
from qarwatch.stream.kafka.worker.changelog import Changelog
from qarwatch.stream.kafka.worker.formats import Settle
from qarwatch.stream.kafka.worker.outbox import Sender
from qarwatch.stream.kafka.worker.session import Session
from qarwatch.stream.monitor.aircraft import AircraftProcessor

CRASH_POINTS = (
    "before outputs",
    "after outputs",
    "after a hand-off",
    "after a settle marker",
    "amid the changelog",
    "after the changelog",
    "before the commit",
)


def _arm(point: str, skip: int) -> None:
    passes = itertools.count()
    send_outputs, send_one, send_changes = Sender.outputs, Sender._send, Sender.changes
    write = Changelog.write

    def reach(here: str, with_work: object) -> None:
        if here == point and with_work and next(passes) >= skip:
            os.kill(os.getpid(), signal.SIGKILL)

    async def outputs(self: Sender, batch: Any) -> Any:
        reach("before outputs", batch.records)
        ends = await send_outputs(self, batch)
        reach("after outputs", batch.records)
        entries = [entry for entries in batch.handoffs.values() for entry in entries]
        reach("after a settle marker", any(isinstance(entry, Settle) for entry in entries))
        return ends

    async def send(self: Sender, topic: str, *rest: Any) -> Any:
        sent = await send_one(self, topic, *rest)
        here = {HANDOFF: "after a hand-off", CHANGELOG: "amid the changelog"}.get(topic)
        if here == point:
            await asyncio.shield(sent)
            reach(point, True)
        return sent

    async def changes(self: Sender, changed: Any) -> Any:
        offsets = await send_changes(self, changed)
        reach("after the changelog", changed)
        return offsets

    async def stored(self: Changelog, changed: Any) -> None:
        await write(self, changed)
        reach("before the commit", changed)

    _patch(Sender, outputs=outputs, _send=send, changes=changes)
    _patch(Changelog, write=stored)


def _breach(kind: str) -> None:
    async def reordered(self: Session, fetch: Any, checkpoint: bool) -> None:
        outputs = self.engine.apply(fetch)
        if kind == "commit before state":
            await self._commit(await self._offsets_reached())
        else:
            await self._store(await self._changes())
        await self._sender.outputs(outputs)
        await in_order(self, {}, checkpoint)

    async def forgetful(self: Changelog, inputs: Any) -> None:
        await self._logs.switch(pause=self._own, resume=inputs, seek={})
        self._ends = await self._logs.end_offsets(self._own)

    in_order = Session.process
    if kind == "no recovery":
        _patch(Changelog, restore=forgetful)
    else:
        _patch(Session, process=reordered)


def _stir() -> None:
    """Small, slow fetches keep a backlog and cut each replay differently. Settling is eager."""
    fetch = Session._fetch

    async def slow(self: Session, timeout_s: float) -> Any:
        _patch(logs, _MAX_RECORDS=random.choice((3, 20, 100, 600)))
        await asyncio.sleep(0.02)
        return await fetch(self, timeout_s)

    _patch(Session, _fetch=slow)
    Processor.settle_when_idle_s = AircraftProcessor.settle_when_idle_s = 0.3


def _patch(target: object, **replacements: object) -> None:
    for name, replacement in replacements.items():
        getattr(target, name)  # A patch of a name that has gone would test nothing.
        setattr(target, name, replacement)


def sabotage(die_at: str | None = None, skip: int = 0, breach: str | None = None) -> None:
    """SIGKILL at one of CRASH_POINTS, once it has been passed `skip` times.

    A `breach` breaks the guarantee, to show that the comparison notices: "commit before state",
    "state before outputs" or "no recovery".
    """
    _stir()
    if breach:
        _breach(breach)
    if die_at:
        _arm(die_at, skip)
