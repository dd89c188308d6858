"""The keys that a TOML file may hold, and what to suggest for one that it may not."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any

from msgspec import inspect

from ...schemas.errors import InputError


def bare(kind: inspect.Type) -> inspect.Type:
    return kind.type if isinstance(kind, inspect.Metadata) else kind


def leaves(kind: inspect.Type, path: tuple[str, ...] = ()) -> Iterator[tuple[str, inspect.Field]]:
    """Each dotted key that is not itself a section."""
    if isinstance(struct := bare(kind), inspect.StructType):
        for field in struct.fields:
            if isinstance(bare(field.type), inspect.StructType):
                yield from leaves(field.type, (*path, field.name))
            else:
                yield ".".join((*path, field.name)), field


def suggestion(unknown: str, known: Iterable[str]) -> str:
    close = get_close_matches(unknown, list(known), n=1, cutoff=0.5)
    return f"; did you mean {close[0]}?" if close else ""


def check_keys(values: Any, schema: type, source: str) -> None:
    """Raise InputError for the first key in `values` that the struct `schema` does not have."""
    root = inspect.type_info(schema)
    for path, siblings in _unknown(values, root, ()):
        elsewhere = [key for key, _ in leaves(root) if key.rpartition(".")[2] == path[-1]]
        hint = suggestion(path[-1], siblings)
        if elsewhere or not hint:
            hint = suggestion(".".join(path), elsewhere or dict(leaves(root)))
        raise InputError(f"{source}: unknown setting {'.'.join(path)}{hint}")


def _unknown(
    values: Any, kind: inspect.Type, path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    kind = bare(kind)
    if not isinstance(values, dict):
        return
    for key, value in values.items():
        if isinstance(kind, inspect.DictType):
            yield from _unknown(value, kind.value_type, (*path, key))
        elif isinstance(kind, inspect.StructType):
            fields = {field.encode_name: field.type for field in kind.fields}
            if key in fields:
                yield from _unknown(value, fields[key], (*path, key))
            else:
                yield (*path, key), list(fields)
