"""The errors that stand for somebody's mistake rather than for a bug."""

from typing import Literal

Cause = Literal["malformed", "oversized", "impossible", "unsupported", "out_of_order"]


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause in one line."""


class RecordError(InputError):
    """One record cannot be used. It goes to the dead letters and the stream carries on."""

    def __init__(self, cause: Cause, reason: str) -> None:
        super().__init__(reason)
        self.cause: Cause = cause
