"""Simulated flights for a large fleet, and putting them on a topic as a backlog."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

from aiokafka import AIOKafkaProducer

from deploy.kafka.site import Site
from qarwatch.schemas.frames import FrameBlock
from qarwatch.schemas.messages import Topic
from qarwatch.stream.kafka.client.cluster import Cluster
from qarwatch.stream.simulator import FleetSpec, fly, frame_messages
from qarwatch.stream.simulator.wire import Encoding

BLOCK_FRAMES = 1024
# Larger fleets are copies of these under other tails: simulating costs as much as processing.
TEMPLATE = FleetSpec(tails=20, flights=100, months=0)
# The work is in the flap movements, so the length of the cruise decides the cost of a frame.
TWO_HOURS = replace(TEMPLATE, airborne_s=7200)

# For each partition, the number of frames before each offset.
FrameCounts = dict[int, list[int]]


@cache
def template_flight(spec: FleetSpec, tail: int, number: int) -> FrameBlock:
    return fly(spec, spec.tail_names[tail], number).block


def fleet_flights(aircraft: int, flights: int, spec: FleetSpec = TEMPLATE) -> Iterator[FrameBlock]:
    """Whole flights, the aircraft taking turns."""
    for number in range(flights):
        for index in range(aircraft):
            block = template_flight(spec, index % spec.tails, number)
            yield replace(block, tail=f"SIM-{index:04d}")


def preload(site: Site, flights: Iterable[FrameBlock], encoding: Encoding) -> FrameCounts:
    with Cluster(site.settings) as cluster:
        cluster.create_missing()
        layout = cluster.layout()
    counts: FrameCounts = defaultdict(lambda: [0])
    size = 1 if encoding == "json_frame" else BLOCK_FRAMES

    async def send() -> None:
        servers, topic = site.settings.broker, layout.prefix + Topic.FRAMES
        async with AIOKafkaProducer(
            bootstrap_servers=servers, max_batch_size=500_000, enable_idempotence=True
        ) as producer:
            for flight in flights:
                partition, key = layout.home(flight.tail), flight.tail.encode()
                before = counts[partition][-1]
                for number, message in enumerate(frame_messages(flight, size, encoding), start=1):
                    sent = await producer.send(topic, message.value, key, partition)
                    counts[partition].append(before + min(number * size, len(flight)))
            await sent

    asyncio.run(send())
    return dict(counts)
