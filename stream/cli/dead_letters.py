"""`qarwatch dead-letters` lists the refused messages, or sends them again."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from typer import Option

from ...schemas.errors import Cause, InputError
from ...schemas.messages import INPUT_TOPICS
from ...schemas.outputs import DeadLetter
from ..kafka import Publisher
from ..kafka.client.output_reader import read_records
from ..kafka.worker.outbox import CUT_SHORT
from ..settings import Settings
from ..settings.load import load_settings
from ..terminal import plain, stderr
from .options import Broker, Config, Json

_Source = Literal["frames", "defects", "utilisation", "measurements"]


def command(
    broker: Broker = None,
    config: Config = None,
    id: Annotated[list[str] | None, Option(help="Only this dead letter. Repeatable.")] = None,
    source: Annotated[_Source | None, Option(help="Only those from this topic.")] = None,
    cause: Annotated[Cause | None, Option(help="Only those with this cause.")] = None,
    as_json: Json = False,
    save: Annotated[
        Path | None, Option(help="Write each message to a file named by its id.", metavar="DIR")
    ] = None,
    replay: Annotated[bool, Option("--replay", help="Send them to their topics again.")] = False,
    corrected: Annotated[
        Path | None,
        Option(help="Replay only the files in this folder, mended after --save.", metavar="DIR"),
    ] = None,
) -> None:
    """List the messages that were refused, or send them again after a fix."""
    if corrected and not (replay and corrected.is_dir()):
        raise InputError("--corrected takes a folder written by --save, and needs --replay")
    settings = load_settings(config, {"broker": broker})
    letters = (
        letter
        for letter in _distinct(read_records(settings, DeadLetter))
        if (not id or letter.id in id)
        and source in (None, letter.source)
        and cause in (None, letter.cause)
    )
    if replay:
        _replay(settings, letters, corrected)
        return
    count = 0
    for letter in letters:
        count += 1
        if as_json:
            print(json.dumps(msgspec.to_builtins(letter)))
        else:
            print(plain(f"{letter.id}  {letter.cause:12}  {letter.origin}  {letter.reason}"))
        if save:
            save.mkdir(parents=True, exist_ok=True)
            _file(save, letter).write_bytes(letter.value)
    stderr.print(f"Dead letters: {count:,}")


def _distinct(letters: Iterable[DeadLetter]) -> Iterator[DeadLetter]:
    seen = set()
    for letter in letters:
        if letter.id not in seen:
            seen.add(letter.id)
            yield letter


def _file(folder: Path, letter: DeadLetter) -> Path:
    if not (letter.id.isascii() and letter.id.isalnum()):
        raise InputError(f"the dead letter id {letter.id[:40]!r} cannot be a file name")
    return folder / letter.id


def _replay(settings: Settings, letters: Iterable[DeadLetter], corrected: Path | None) -> None:
    count = 0
    with Publisher(settings=settings) as publisher:
        for letter in letters:
            if corrected and not _file(corrected, letter).exists():
                continue
            cut_short = not corrected and letter.reason.endswith(CUT_SHORT)
            if cut_short or letter.source not in INPUT_TOPICS:
                stderr.print(plain(f"{letter.id} is not a whole input message, so it is left out"))
                continue
            value = _file(corrected, letter).read_bytes() if corrected else letter.value
            publisher.send(letter.source, letter.key, value)
            count += 1
    print(f"Replayed: {count:,}")
