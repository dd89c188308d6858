"""What workers store in the changelog and say to each other.

Each is four letters, a version byte and MessagePack. A state's version is its processor's.
A field added later needs a default.
"""

from collections.abc import Iterable, Iterator

import msgspec
from msgspec import Raw, msgpack

from ....schemas.errors import InputError
from .findings import Spread

_STATE = b"QARS"
_HANDOFF = b"QARH"
_HANDOFF_VERSION = 1


class StoredState(msgspec.Struct, omit_defaults=True):
    """The table's value for one processor and key."""

    state: Raw
    # The last offset applied from each log. In one value with the state, they cannot disagree.
    positions: dict[str, int]
    # When the key last had input, by the worker's clock. Used only to expire it.
    touched: float
    spread: Spread | None = None


class _Entry(msgspec.Struct, array_like=True):
    processor: str
    key: str


class Passed(_Entry, tag="record"):
    """A record. One made straight from an input message says where that message was."""

    record: Raw
    source: tuple[str, int] | None = None


class Forwarded(_Entry, tag="frames"):
    """Frames from another partition: a binary block, and each message's offset and length."""

    log: str
    offsets: list[int]
    lengths: list[int]
    block: bytes


class Settle(_Entry, tag="settle"):
    """Being in the log, it falls between the same two records on a replay."""


Entry = Passed | Forwarded | Settle

_STATE_DECODER = msgpack.Decoder(StoredState)
_ENTRIES_DECODER = msgpack.Decoder(list[Entry])


def encode_state(version: int, stored: StoredState) -> bytes:
    return _STATE + bytes([version]) + msgpack.encode(stored)


def decode_state(value: bytes) -> tuple[int, StoredState]:
    version, body = _parts(value, _STATE)
    return version, _STATE_DECODER.decode(body)


def bundles(entries: Iterable[Entry], room: int) -> Iterator[bytes]:
    """The entries in order, in as few messages of about `room` bytes as will hold them."""
    waiting: list[Raw] = []
    size = 0
    for entry in entries:
        encoded = msgpack.encode(entry)
        if waiting and size + len(encoded) > room:
            yield _HANDOFF + bytes([_HANDOFF_VERSION]) + msgpack.encode(waiting)
            waiting, size = [], 0
        waiting.append(Raw(encoded))
        size += len(encoded)
    if waiting:
        yield _HANDOFF + bytes([_HANDOFF_VERSION]) + msgpack.encode(waiting)


def decode_bundle(value: bytes) -> list[Entry]:
    version, body = _parts(value, _HANDOFF)
    if version != _HANDOFF_VERSION:
        raise InputError(
            f"an internal topic holds format version {version}, from a later release: upgrade"
        )
    return _ENTRIES_DECODER.decode(body)


def _parts(value: bytes, magic: bytes) -> tuple[int, memoryview]:
    if not value.startswith(magic) or len(value) < 6:
        raise msgspec.DecodeError(f"it does not start with {magic.decode()}")
    return value[4], memoryview(value)[5:]
