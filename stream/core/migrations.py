"""Opens a processor's stored state, whichever release wrote it."""

from functools import cache
from typing import Any

from msgspec import Raw, msgpack

from ...schemas.errors import InputError
from .processor import Processor


def open_state(processor: Processor[Any, Any], version: int, stored: Raw | bytes) -> Any:
    """The state in today's form. An older one passes through `migrate` once for each version."""
    if version > processor.state_version:
        raise InputError(
            f"the stored state of {processor.name} is version {version}, from a later release: "
            "upgrade"
        )
    for older in range(version, processor.state_version):
        stored = msgpack.encode(processor.migrate(older, msgpack.decode(stored)))
    return _decoder(processor.state_type).decode(stored)


@cache
def _decoder(state_type: type) -> "msgpack.Decoder[Any]":
    return msgpack.Decoder(state_type)
