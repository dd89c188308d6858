"""Reads output topics, outside any consumer group."""

import time
from collections.abc import Container, Iterable, Iterator
from contextlib import closing
from typing import TypeVar

import msgspec
from kafka import KafkaConsumer, TopicPartition

from ....schemas.errors import InputError
from ....schemas.messages import Topic
from ....schemas.outputs import OutputRecord
from ...settings import Settings
from ...terminal import plain, stderr
from .cluster import Cluster
from .connection import BrokerAway, connect, explained

R = TypeVar("R", bound=OutputRecord)


def read_topics(
    settings: Settings,
    topics: Iterable[Topic],
    *,
    follow: bool = False,
    only_new: bool = False,
    optional: Container[Topic] = (),
) -> Iterator[tuple[Topic, bytes]]:
    """Each value up to the topics' present end or, with `follow`, for ever.

    A topic that does not exist is an error, unless it is `optional`.
    """
    prefix, wanted = settings.topic_prefix, list(topics)
    with Cluster(settings) as cluster:
        existing = cluster.existing(wanted)
        needed = [topic for topic in wanted if topic not in optional]
        if missing := [prefix + topic for topic in needed if topic not in existing]:
            raise InputError(f"missing topics: {', '.join(missing)}. Run `qarwatch topics`")
        if not existing:
            return
        ends = {
            TopicPartition(prefix + topic, partition): end
            for (topic, partition), end in cluster.end_offsets(existing).items()
        }
    consumer = connect(
        KafkaConsumer,
        settings,
        enable_auto_commit=False,
        allow_auto_create_topics=False,
        auto_offset_reset="earliest",
    )
    with closing(consumer), explained(settings):
        consumer.assign(list(ends))
        for partition, end in ends.items():
            consumer.seek(partition, end if only_new else 0)
        heard = time.monotonic()
        while follow or _unfinished(consumer, ends, settings):
            for partition, records in consumer.poll(200).items():
                topic = Topic(partition.topic.removeprefix(prefix))
                for record in records:
                    if record.value is not None and (follow or record.offset < ends[partition]):
                        yield topic, record.value
                heard = time.monotonic()
            if not follow and time.monotonic() - heard > 2 * settings.kafka.timeout_s:
                raise BrokerAway(f"Kafka at {settings.broker} stopped answering")


def read_records(
    settings: Settings, kind: type[R], *, follow: bool = False, only_new: bool = False
) -> Iterator[R]:
    """The decoded records of one topic. Anything else on it is reported and passed over."""
    decoder = msgspec.json.Decoder(kind)
    for topic, value in read_topics(settings, [kind.topic], follow=follow, only_new=only_new):
        try:
            yield decoder.decode(value)
        except (ValueError, RecursionError) as error:
            stderr.print(plain(f"skipped a message on {settings.topic_prefix}{topic}: {error}"))


def _unfinished(
    consumer: KafkaConsumer, ends: dict[TopicPartition, int], settings: Settings
) -> bool:
    timeout_ms = settings.kafka.timeout_s * 1000
    return any((consumer.position(tp, timeout_ms) or 0) < end for tp, end in ends.items())
