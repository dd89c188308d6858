"""Prints the table of settings in the manual, from the settings themselves."""

import msgspec
from msgspec import inspect

from . import Settings
from .keys import leaves


def reference() -> str:
    rows = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for key, field in leaves(inspect.type_info(Settings)):
        default: object = Settings()
        for part in key.split("."):
            default = getattr(default, part)
        shown = "" if default in (None, (), {}) else f"`{msgspec.json.encode(default).decode()}`"
        if not isinstance(field.type, inspect.Metadata) or not field.type.extra_json_schema:
            raise TypeError(f"{key} has no description")
        rows.append(f"| `{key}` | {shown} | {field.type.extra_json_schema['description']} |")
    return "\n".join(rows)


if __name__ == "__main__":
    print(reference())
