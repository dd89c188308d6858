"""The Faust application. All use of Faust's private parts is here, so Faust is pinned.

Faust keeps the lifecycle, the agent, the consumer thread, the producer, the sticky assignment of
co-partitioned topics and the RocksDB table. Its message-by-message delivery, acknowledgements and
recovery are switched off: they cost more than our processing does, and its recovery drops
messages that were fetched while it ended. The agent takes whole fetches from `Logs` instead.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, cast

import faust
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from faust.tables.manager import TableManager
from faust.transport.drivers import aiokafka as driver
from mode import Service
from rocksdict import WriteBatch

from .kafka.client.connection import client_options
from .kafka.client.layout import (
    CHANGELOG,
    CONSUMED,
    LARGE_MESSAGE_BYTES,
    Layout,
    group_name,
)
from .kafka.worker.logs import Logs
from .settings import Settings

# For each partition. Faust's defaults allow each one more than 2 GB.
_ROCKSDB = {
    "write_buffer_size": 2 * 2**20,
    "max_write_buffer_number": 2,
    "block_cache_size": 2**19,
    "max_open_files": 64,
}


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        app = cast(WorkerApp, self.app)
        session_ms = int(app.settings.worker.session_timeout_s * 1000)
        return AIOKafkaConsumer(
            **app.client_options,
            group_id=app.conf.id,
            partition_assignment_strategy=[app.assignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_bytes=8 * 2**20,
            # Also the longest that a partition waits behind a fetch that does not include it.
            fetch_max_wait_ms=100,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(session_ms // 5, 1000),
            rebalance_timeout_ms=max(session_ms, 30_000),
            request_timeout_ms=max(session_ms, 30_000) + 10_000,
        )


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Faust would warn that its own delivery is idle."""


class _Producer(driver.Producer):
    def _new_producer(self, transactional_id: str | None = None) -> AIOKafkaProducer:
        return AIOKafkaProducer(
            **cast(WorkerApp, self.app).client_options,
            enable_idempotence=True,
            max_batch_size=512 * 1024,
            max_request_size=LARGE_MESSAGE_BYTES,
            request_timeout_ms=60_000,
        )


class _Transport(driver.Transport):
    Consumer = _Consumer
    Producer = _Producer


class _NoRecovery(Service):
    """`recovery.restore` does the work, inside the agent and before it reads any input."""

    def on_partitions_revoked(self, revoked: object) -> None:
        pass

    async def on_rebalance(self, *_: object) -> None:
        pass


class _TableManager(TableManager):
    async def on_start(self) -> None:
        self._recovery = cast(Any, _NoRecovery(loop=self.loop))
        await self._update_channels()


class StateTable:
    """The local copy of the changelog, a RocksDB database for each partition."""

    def __init__(self, table: Any) -> None:
        self._store = table.data
        self._offset_key: bytes = self._store.offset_key

    def get(self, partition: int, key: bytes) -> bytes | None:
        return cast(bytes | None, self._store._db_for_partition(partition).get(key))

    def items(self, partition: int) -> Iterator[tuple[bytes, bytes]]:
        for key, value in self._store._db_for_partition(partition).items():
            if key != self._offset_key:
                yield key, value

    def next_offset(self, partition: int) -> int:
        """The copy holds everything in the changelog before this offset."""
        last = self.get(partition, self._offset_key)
        return 0 if last is None else int(last) + 1

    def write(
        self, partition: int, items: Iterable[tuple[bytes, bytes | None]], next_offset: int | None
    ) -> None:
        """All or nothing. A value of None deletes its key."""
        batch = WriteBatch(raw_mode=True)
        for key, value in items:
            if value is None:
                batch.delete(key)
            else:
                batch.put(key, value)
        if next_offset is not None:
            batch.put(self._offset_key, b"%d" % (next_offset - 1))
        self._store._db_for_partition(partition).write(batch)


class WorkerApp(faust.App):
    """Runs `work` in an agent once for each assignment, and `drain` before giving one up."""

    def __init__(
        self,
        settings: Settings,
        layout: Layout,
        begin: Callable[[list[int]], object],
        work: Callable[[Any], Awaitable[None]],
        drain: Callable[[], Awaitable[None]],
    ) -> None:
        self.settings = settings
        self.client_options = client_options(settings)
        # Named after the topic's id, so that a copy of another changelog is never mistaken for it.
        folder = Path(settings.worker.state_dir).resolve() / layout.topics[CHANGELOG].id
        super().__init__(
            group_name(layout.prefix),
            loop=asyncio.get_running_loop(),
            store="rocksdb://",
            datadir=folder,
            tabledir=folder,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
            key_serializer="raw",
            value_serializer="raw",
            TableManager=_TableManager,
        )
        self._inputs = self.topic(*(layout.prefix + topic for topic in CONSUMED))
        self.topics.add(self._inputs)
        self._table = self.Table(
            "state", changelog_topic=self.topic(layout.prefix + CHANGELOG), options=dict(_ROCKSDB)
        )
        assignments = self.channel()

        async def process(stream: Any) -> None:
            async for assignment in stream:
                await work(assignment)

        async def assigned(_: object, partitions: set[Any], **__: object) -> None:
            self.flow_control.resume()
            self.rebalancing = False
            await assignments.put(cast(Any, begin(sorted({tp.partition for tp in partitions}))))

        async def revoked(*_: object, **__: object) -> None:
            await drain()

        self.agent(assignments, name="process")(process)
        self.on_partitions_assigned.connect(cast(Any, assigned), weak=False)
        self.on_partitions_revoked.connect(revoked, weak=False)

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def state_table(self) -> StateTable:
        return StateTable(self._table)

    def logs(self) -> Logs:
        thread = cast(_Consumer, self.consumer)._thread
        return Logs(thread._ensure_consumer(), thread.thread_loop, self.settings.topic_prefix)
