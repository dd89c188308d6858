"""The consumers that a worker is compared with, each run as its own process.

python -m benchmarks.stream.peers NAME BROKER PREFIX FOLDER; the consumer group is PREFIX + NAME.
"""

import asyncio
import sys
import time
from typing import Any

import msgspec

from qarwatch.schemas.binary_block import MAGIC, decode_block
from qarwatch.schemas.json_frames import decode_json_frames

COMMIT_S = 1.0


def _bare_consumer(broker: str, prefix: str, **options: Any) -> Any:
    from aiokafka import AIOKafkaConsumer

    return AIOKafkaConsumer(
        f"{prefix}frames", bootstrap_servers=broker, auto_offset_reset="earliest", **options
    )


async def bare(broker: str, prefix: str, _: str) -> None:
    """Decodes each block and keeps nothing."""
    options = {"group_id": f"{prefix}bare", "enable_auto_commit": False}
    async with _bare_consumer(broker, prefix, **options) as consumer:
        committed = time.monotonic()
        while True:
            for records in (await consumer.getmany(timeout_ms=100)).values():
                for record in records:
                    decode_block(record.value)
            # Often, since it is through the backlog in a second or two.
            if time.monotonic() - committed > 0.1 and consumer.assignment():
                await consumer.commit()
                committed = time.monotonic()


async def echo(broker: str, prefix: str, _: str) -> None:
    """Answers each marked block with a stand-in for its alert."""
    from aiokafka import AIOKafkaProducer

    async with (
        AIOKafkaProducer(bootstrap_servers=broker, enable_idempotence=True) as producer,
        _bare_consumer(broker, prefix) as consumer,
    ):
        async for record in consumer:
            for _ in record.headers:
                alert = {"kind": "flap_asymmetry", "tail": record.key.decode()}
                await producer.send(f"{prefix}alerts", msgspec.json.encode(alert))


async def plain_faust(broker: str, prefix: str, folder: str) -> None:
    """Stock Faust: one JSON frame a message, and a table write for each. No flap logic."""
    import faust

    app = faust.App(
        f"{prefix}plain_faust",
        broker=f"kafka://{broker}",
        store="rocksdb://",
        datadir=folder,
        web_enabled=False,
        broker_commit_interval=COMMIT_S,
        stream_recovery_delay=0,
        topic_partitions=4,
        loop=asyncio.get_running_loop(),
    )
    table = app.Table("largest-split", default=float)

    async def process(frames: Any) -> None:
        async for frame in frames:
            split = abs(frame.get("flap_left", 0) - frame.get("flap_right", 0))
            table[frame["tail"]] = max(table[frame["tail"]], split)

    app.agent(app.topic(f"{prefix}frames", key_serializer="raw"))(process)
    await app.start()
    await asyncio.Event().wait()


def quix(broker: str, prefix: str, folder: str) -> None:
    """Our aircraft processor with its state in Quix Streams' changelog-backed store.

    It publishes the results and hand-offs, but runs no processor behind them and keeps no metrics.
    """
    from quixstreams import Application

    from qarwatch.stream.monitor.aircraft import Aircraft, AircraftProcessor
    from qarwatch.stream.settings import Settings

    processor, decoder = AircraftProcessor(Settings()), msgspec.msgpack.Decoder(Aircraft)

    def step(value: bytes, state: Any) -> list[bytes]:
        block = (decode_block if value.startswith(MAGIC) else decode_json_frames)(value)
        stored = state.get_bytes("aircraft")
        aircraft = decoder.decode(stored) if stored else processor.initial(block.tail)
        outputs = processor.step(aircraft, block)
        state.set_bytes("aircraft", msgspec.msgpack.encode(aircraft))
        return [msgspec.json.encode(output) for output in outputs]

    app = Application(
        broker_address=broker,
        consumer_group=f"{prefix}quix",
        auto_offset_reset="earliest",
        commit_interval=COMMIT_S,
        state_dir=folder,
        loglevel="WARNING",
    )
    frames = app.dataframe(app.topic(f"{prefix}frames", value_deserializer="bytes"))
    results = app.topic(f"{prefix}quix-results", value_serializer="bytes")
    frames.apply(step, stateful=True, expand=True).to_topic(results)
    app.run()


if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    if name == "quix":
        quix(*arguments)
    else:
        asyncio.run({"bare": bare, "echo": echo, "plain_faust": plain_faust}[name](*arguments))
