"""How to reach the broker."""

from qarwatch.stream.settings.section import Section


class KafkaSettings(Section, frozen=True):
    pass
