"""Creates and checks the topics, and reads how far the workers have got."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self

from kafka import KafkaAdminClient, OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType

from ....schemas.errors import InputError
from ...settings import Settings
from .connection import connect, explained
from .layout import (
    ALL_TOPICS,
    CHANGELOG,
    CO_PARTITIONED,
    DEFAULT_PARTITIONS,
    HANDOFF,
    LARGE_MESSAGE_BYTES,
    TOPIC_CONFIGS,
    Layout,
    Offsets,
    TopicFacts,
    group_name,
)

REPARTITION_REMEDY = (
    "Create a new set with `qarwatch topics --partitions N` under another topic_prefix, "
    "and publish to that"
)


class Cluster:
    """An admin connection, closed at the end of a `with` block."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.prefix = settings.topic_prefix
        timeout_ms = int(settings.kafka.timeout_s * 1000)
        self.admin = connect(KafkaAdminClient, settings, request_timeout_ms=timeout_ms)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.admin.close()

    def existing(self, topics: Iterable[str] = ALL_TOPICS) -> dict[str, TopicFacts]:
        with explained(self.settings):
            described = self.admin.describe_topics([self.prefix + topic for topic in topics])
        for topic in described:
            if topic["error_code"] == errors.TopicAuthorizationFailedError.errno:
                raise InputError(f"the broker does not let this user see {topic['name']}")
        return {
            topic["name"].removeprefix(self.prefix): TopicFacts(
                str(topic["topic_id"]),
                len(topic["partitions"]),
                len(topic["partitions"][0]["replica_nodes"]),
            )
            for topic in described
            if topic["partitions"]
        }

    def create_missing(self) -> list[str]:
        existing = self.existing()
        partitions = self._agreed_partitions(existing)
        missing = [topic for topic in ALL_TOPICS if topic not in existing]
        with explained(self.settings):
            brokers = len(self.admin.describe_cluster()["brokers"])
            replicas = self.settings.kafka.replication_factor or min(3, brokers)
            durable = {"min.insync.replicas": "2"} if replicas >= 3 else {}
            for topic in missing:
                wanted = {
                    # Results are few, and one partition keeps them in order.
                    "num_partitions": partitions if topic in CO_PARTITIONED else 1,
                    "replication_factor": replicas,
                    "configs": TOPIC_CONFIGS.get(topic, {}) | durable,
                }
                self._create(self.prefix + topic, wanted)
            self.admin.wait_for_topics([self.prefix + topic for topic in missing], 60_000)
        return missing

    def layout(self) -> Layout:
        """Raises InputError, with the remedy, for topics that a worker cannot safely use."""
        topics = self.existing()
        self._agreed_partitions(topics)
        if missing := [self.prefix + topic for topic in ALL_TOPICS if topic not in topics]:
            raise InputError(f"missing topics: {', '.join(missing)}. Run `qarwatch topics`")
        topics = self._with_configs(topics)
        if topics[CHANGELOG].cleanup_policy != "compact":
            raise InputError(
                f"{self.prefix}{CHANGELOG} would lose state: set its cleanup.policy to compact"
            )
        if topics[HANDOFF].max_message_bytes < LARGE_MESSAGE_BYTES:
            raise InputError(
                f"set max.message.bytes of {self.prefix}{HANDOFF} to {LARGE_MESSAGE_BYTES} or more"
            )
        return Layout(self.prefix, topics)

    def end_offsets(self, topics: dict[str, TopicFacts]) -> Offsets:
        wanted = {
            TopicPartition(self.prefix + topic, partition): OffsetSpec.LATEST
            for topic, facts in topics.items()
            for partition in range(facts.partitions)
        }
        with explained(self.settings):
            found = self.admin.list_partition_offsets(wanted, isolation_level="read_committed")
        return self._by_short_name(found)

    def committed(self, group: str | None = None) -> Offsets:
        """Of the workers, or of another consumer group."""
        group = group or group_name(self.prefix)
        with explained(self.settings):
            return self._by_short_name(self.admin.list_group_offsets(group)[group])

    def _create(self, name: str, wanted: dict[str, Any]) -> None:
        try:
            # Another worker may be starting at the same moment.
            with suppress(errors.TopicAlreadyExistsError):
                self.admin.create_topics({name: wanted})
        except (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError):
            raise InputError(
                f"the topic {name} is missing, and this user may not create it. "
                "Run `qarwatch topics` as a user who may"
            ) from None

    def _by_short_name(self, found: dict[TopicPartition, Any]) -> Offsets:
        return {
            (topic.removeprefix(self.prefix), partition): place.offset
            for (topic, partition), place in found.items()
        }

    def _agreed_partitions(self, existing: dict[str, TopicFacts]) -> int:
        counts = {t: existing[t].partitions for t in CO_PARTITIONED if t in existing}
        wanted = self.settings.kafka.partitions or next(iter(counts.values()), DEFAULT_PARTITIONS)
        if any(count != wanted for count in counts.values()):
            found = ", ".join(f"{self.prefix}{topic} has {n}" for topic, n in counts.items())
            raise InputError(
                f"the input and internal topics must all have {wanted} partitions, but {found}. "
                f"{REPARTITION_REMEDY}; or, if the odd ones hold nothing you need, delete them "
                "and run `qarwatch topics`"
            )
        return wanted

    def _with_configs(self, topics: dict[str, TopicFacts]) -> dict[str, TopicFacts]:
        resources = [ConfigResource(ConfigResourceType.TOPIC, self.prefix + t) for t in topics]
        with explained(self.settings):
            described = self.admin.describe_configs(resources, config_filter="all")["topic"]
        detailed = {}
        for topic, facts in topics.items():
            if not (configs := described[self.prefix + topic]):
                raise InputError(f"this user needs DescribeConfigs on {self.prefix}{topic}")
            detailed[topic] = facts._replace(
                max_message_bytes=int(configs["max.message.bytes"]["value"]),
                cleanup_policy=configs["cleanup.policy"]["value"],
            )
        return detailed
