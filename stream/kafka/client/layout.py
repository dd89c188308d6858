"""Which topics there are, how each is configured, and where a key lives."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from kafka.partitioner.default import murmur2

from ....schemas.messages import INPUT_TOPICS, OUTPUT_TOPICS, Topic

HANDOFF = "handoff"
CHANGELOG = "state-changelog"
CONSUMED = (*INPUT_TOPICS, HANDOFF)
CO_PARTITIONED = (*CONSUMED, CHANGELOG)
ALL_TOPICS = (*CO_PARTITIONED, *OUTPUT_TOPICS)

# A topic, without its prefix, and a partition.
Log = tuple[str, int]
Offsets = dict[Log, int]

DEFAULT_PARTITIONS = 12
KAFKA_DEFAULT_MESSAGE_BYTES = 1_048_588
# Base64 makes a dead letter larger than its message, and so can forwarding JSON as binary.
LARGE_MESSAGE_BYTES = 4 * 2**20
_FRAMING_BYTES = 4096

_LARGE = {"max.message.bytes": str(LARGE_MESSAGE_BYTES)}


def _kept_days(days: int) -> dict[str, str]:
    return {"retention.ms": str(days * 86_400_000)}


TOPIC_CONFIGS: dict[str, dict[str, str]] = {
    HANDOFF: _LARGE | _kept_days(30),
    # Small segments, since the newest one is never compacted and recovery reads all of it.
    CHANGELOG: _LARGE | {"cleanup.policy": "compact", "segment.bytes": str(32 * 2**20)},
    Topic.FLAP_WINDOWS: _kept_days(400),
    Topic.FLIGHTS: _kept_days(1100),
    # Not compacted: that keeps the last record written, which need not be the highest revision.
    **dict.fromkeys(
        (Topic.ALERTS, Topic.FAILURE_RATES, Topic.FORECASTS, Topic.RISK), _kept_days(1100)
    ),
    Topic.DEAD_LETTER: _LARGE | _kept_days(90),
}


class TopicFacts(NamedTuple):
    # Kafka's own id, which differs when a topic is deleted and made again.
    id: str
    partitions: int
    replicas: int
    max_message_bytes: int = KAFKA_DEFAULT_MESSAGE_BYTES
    cleanup_policy: str | None = None


@dataclass(frozen=True)
class Layout:
    """The topics as they stand on the broker, by their names without the prefix."""

    prefix: str
    topics: dict[str, TopicFacts]

    @property
    def partitions(self) -> int:
        return self.topics[CHANGELOG].partitions

    def home(self, key: str) -> int:
        """The partition that kafka-python and the Java client give this key."""
        return _hash(key) % self.partitions

    def log_name(self, topic: str, partition: int) -> str:
        """Names one run of offsets, for as long as they mean the same messages."""
        return f"{topic}/{self.topics[topic].id[:8]}/{partition}"

    def room(self, topic: str) -> int:
        """The largest value that the topic takes."""
        return min(self.topics[topic].max_message_bytes, LARGE_MESSAGE_BYTES) - _FRAMING_BYTES


def group_name(prefix: str) -> str:
    return f"{prefix}workers"


@lru_cache(maxsize=65_536)
def _hash(key: str) -> int:
    return int(murmur2(key.encode())) & 0x7FFFFFFF
