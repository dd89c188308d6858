"""Settings of the worker process."""

from qarwatch.stream.settings.section import Section


class WorkerSettings(Section, frozen=True):
    pass
