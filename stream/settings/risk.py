"""Settings of the risk assessment."""

from qarwatch.stream.settings.section import Section


class RiskSettings(Section, frozen=True):
    pass
