"""Settings of the worker process."""

from typing import Annotated

from msgspec import Meta

from qarwatch.stream.settings.section import Section


class WorkerSettings(Section, frozen=True):
    host: Annotated[
        str, Meta(min_length=1, description="The address of /metrics, /healthz and /readyz.")
    ] = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65_535, description="Their port; 0 takes a free one.")] = (
        9464
    )
    state_dir: Annotated[
        str,
        Meta(min_length=1, description="The local copy of the state. It is rebuilt if lost."),
    ] = "qarwatch-state"
    checkpoint_s: Annotated[
        float,
        Meta(
            gt=0,
            le=60,
            description="How often state is stored and offsets are committed. Results do not "
            "wait for it.",
        ),
    ] = 1.0
    session_timeout_s: Annotated[
        float,
        Meta(ge=1, le=300, description="How long the partitions of a dead worker stand still."),
    ] = 10.0
