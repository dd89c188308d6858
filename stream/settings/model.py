"""Settings of the surrogate model."""

from typing import Annotated

from msgspec import Meta

from qarwatch.stream.settings.section import Section


class ModelSettings(Section, frozen=True):
    path: Annotated[str | None, Meta(description="Model file from `qarwatch train`.")] = None
