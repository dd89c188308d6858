"""The contract between a processor and a runner."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import msgspec

from ...schemas.outputs import OutputRecord
from ..settings import Settings
from .metrics import Sample

State = TypeVar("State", bound=msgspec.Struct)
Record = TypeVar("Record")

# Names hold no control character, so this one cannot be part of a name.
_KEY_SEPARATOR = "\x1f"


def join_key(*parts: str) -> str:
    return _KEY_SEPARATOR.join(parts)


def split_key(key: str) -> list[str]:
    return key.split(_KEY_SEPARATOR)


class Handoff(NamedTuple):
    """A record for the state that `processor` keeps under `key`.

    One that a processor emits arrives at least once, in order from that key but in any order
    against other keys. So it carries totals and a version, never increments.
    """

    processor: str
    key: str
    record: Any


Output = OutputRecord | Handoff


class Processor(ABC, Generic[State, Record]):
    """Logic over keyed state. The same state and record always give the same outputs.

    A runner owns the state and stores it as MessagePack. A field added later needs a default. Any
    other change to its form needs a higher `state_version`, and a step in `migrate`.
    """

    name: ClassVar[str]
    state_type: ClassVar[type[msgspec.Struct]]
    state_version: ClassVar[int] = 1
    # What `step` takes, as a type that msgspec can decode.
    record_type: ClassVar[Any]
    # A worker settles an unsettled key once it has had no input for this long...
    settle_when_idle_s: ClassVar[float] = 2.0
    # ...or at the latest this long after it became unsettled.
    settle_within_s: ClassVar[float | None] = 60.0
    # A worker forgets a key that has had no input for this long.
    expire_after_days: ClassVar[float | None] = None

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def initial(self, key: str) -> State:
        """The state of a key that has seen nothing."""

    @abstractmethod
    def step(self, state: State, record: Record) -> list[Output]:
        """Apply one record, changing `state` in place."""

    def migrate(self, version: int, state: Any) -> Any:
        """A state of `version`, given as plain dicts and lists, in the form of the next version."""
        raise NotImplementedError(f"{self.name} has no migration from version {version}")

    def unsettled(self, state: State) -> bool:
        """Whether `settle` has something to say."""
        return False

    def settle(self, state: State) -> list[Output]:
        """Say what is known so far: the input has ended or paused, and may yet go on."""
        return []

    def samples(self, state: State) -> Iterable[Sample]:
        """Metrics are read from state, which is why they are right again after a restart."""
        return ()
