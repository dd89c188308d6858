"""`qarwatch schema` prints the JSON Schema of a record."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...schemas.errors import InputError
from ...schemas.json_schema import RECORDS, json_schema
from ..detectors import KINDS
from ..settings.keys import suggestion


def command(
    record: Annotated[str | None, Argument(help=f"One of: {', '.join(RECORDS)}.")] = None,
    out: Annotated[
        Path | None, Option(help="Write RECORD.json, or every record's, here.", metavar="DIR")
    ] = None,
) -> None:
    """Print the JSON Schema of a record. With no record, list their names."""
    if record is not None and record not in RECORDS:
        raise InputError(f"unknown record {record}{suggestion(record, RECORDS)}")
    if out:
        out.mkdir(parents=True, exist_ok=True)
        for name in [record] if record else RECORDS:
            text = json_schema(name, KINDS)
            (out / f"{name}.json").write_text(text, encoding="utf-8", newline="\n")
    elif record:
        print(json_schema(record, KINDS), end="")
    else:
        print("\n".join(RECORDS))
