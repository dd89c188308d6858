"""Limits on measured parameters."""

from qarwatch.stream.settings.section import Section


class MeasurementSettings(Section, frozen=True):
    pass
