"""Reads and commits the assigned partitions, through a consumer that lives on another thread."""

import asyncio
from collections.abc import Coroutine, Iterable
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError, KafkaError

from ..client.layout import Log, Offsets

T = TypeVar("T")
Fetch = dict[Log, list[ConsumerRecord]]

_MAX_RECORDS = 20_000


class Interrupted(Exception):
    """The partitions are about to be given up: finish what was already read."""


class Fenced(Exception):
    """Another worker may have the partitions by now: write nothing more."""


class Logs:
    def __init__(
        self, consumer: AIOKafkaConsumer, loop: asyncio.AbstractEventLoop, prefix: str
    ) -> None:
        self._consumer = consumer
        self._loop = loop
        self._prefix = prefix
        self._reading: asyncio.Future[Any] | None = None
        self.interrupted = False

    def interrupt(self) -> None:
        """The read under way, and every later one, raises Interrupted."""
        self.interrupted = True
        if self._reading:
            self._reading.cancel()

    async def fetch(self, logs: Iterable[Log], timeout_s: float) -> Fetch:
        fetched = await self._read(
            self._consumer.getmany(
                *self._named(logs), timeout_ms=1000 * timeout_s, max_records=_MAX_RECORDS
            )
        )
        return self._shortened(fetched)

    async def switch(self, *, pause: Iterable[Log], resume: Iterable[Log], seek: Offsets) -> None:
        async def switch() -> None:
            self._consumer.pause(*self._named(pause))
            for partition, offset in zip(self._named(seek), seek.values(), strict=True):
                self._consumer.seek(partition, offset)
            self._consumer.resume(*self._named(resume))

        await self._read(switch())

    async def positions(self, logs: Iterable[Log]) -> Offsets:
        async def positions() -> dict[TopicPartition, int]:
            return {tp: await self._consumer.position(tp) for tp in self._named(logs)}

        return self._shortened(await self._read(positions()))

    async def first_offsets(self, logs: Iterable[Log]) -> Offsets:
        return await self._offsets(self._consumer.beginning_offsets, self._named(logs))

    async def end_offsets(self, logs: Iterable[Log]) -> Offsets:
        return await self._offsets(self._consumer.end_offsets, self._named(logs))

    async def commit(self, offsets: Offsets) -> None:
        """Succeeds only for the present owner of the partitions."""
        named = dict(zip(self._named(offsets), offsets.values(), strict=True))
        try:
            await self._start(self._consumer.commit(named))
        except (CommitFailedError, IllegalStateError) as error:
            raise Fenced from error

    async def _offsets(self, ask: Any, partitions: list[TopicPartition]) -> Offsets:
        while True:
            try:
                return self._shortened(await self._read(ask(partitions)))
            except KafkaError as error:
                if not (error.retriable or "Timeout" in type(error).__name__):
                    raise

    async def _read(self, call: Coroutine[Any, Any, T]) -> T:
        if self.interrupted:
            call.close()
            raise Interrupted
        self._reading = reading = self._start(call)
        try:
            return await reading
        except asyncio.CancelledError:
            if self.interrupted:
                raise Interrupted from None
            raise
        finally:
            self._reading = None

    def _start(self, call: Coroutine[Any, Any, T]) -> asyncio.Future[T]:
        return asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self._loop))

    def _named(self, logs: Iterable[Log]) -> list[TopicPartition]:
        return [TopicPartition(self._prefix + topic, partition) for topic, partition in logs]

    def _shortened(self, by_partition: dict[TopicPartition, T]) -> dict[Log, T]:
        return {
            (topic.removeprefix(self._prefix), partition): value
            for (topic, partition), value in by_partition.items()
        }
