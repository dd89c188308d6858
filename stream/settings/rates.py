"""Settings of failure rates, their alert levels and forecasts."""

from qarwatch.stream.settings.section import Section


class RateSettings(Section, frozen=True):
    pass
