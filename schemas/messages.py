"""The topics, without their prefix, and an input message as it travels on one."""

from enum import StrEnum
from typing import NamedTuple

DEFAULT_PREFIX = "qar."


class Topic(StrEnum):
    FRAMES = "frames"
    DEFECTS = "defects"
    UTILISATION = "utilisation"
    MEASUREMENTS = "measurements"
    FLAP_WINDOWS = "flap-windows"
    FLIGHTS = "flights"
    FAILURE_RATES = "failure-rates"
    FORECASTS = "forecasts"
    RISK = "risk"
    ALERTS = "alerts"
    DEAD_LETTER = "dead-letter"


INPUT_TOPICS = (Topic.FRAMES, Topic.DEFECTS, Topic.UTILISATION, Topic.MEASUREMENTS)
OUTPUT_TOPICS = tuple(topic for topic in Topic if topic not in INPUT_TOPICS)


class Message(NamedTuple):
    """One input as it travels on the wire, and where it came from (a file and line, say)."""

    topic: Topic
    key: str
    value: bytes
    origin: str
