"""The files that a command was given, as the messages that they stand for."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...schemas.binary_block import encode_block
from ...schemas.errors import InputError, RecordError
from ...schemas.messages import Message, Topic
from ..terminal import plain, stderr
from .folders import data_files
from .frames.blocks import open_recording, read_frames
from .names import Kind
from .profile import Profile
from .records import RecordTable
from .source import BadRow, Source, open_source

_ROWS_SHOWN = 5
_NOTES_SHOWN = 30

Paths = Sequence[Path] | None


class Refusal(NamedTuple):
    """A row that could not become a record. It belongs in the dead letters."""

    message: Message
    error: RecordError


class InputFile(NamedTuple):
    kind: Kind
    path: Path
    in_folder: bool


def list_files(given: Mapping[Kind, Paths]) -> list[InputFile]:
    """In the order given. Raises for a path that does not exist, before anything is read."""
    files = []
    for kind, paths in given.items():
        for path in paths or ():
            if not path.exists():
                raise InputError(f"{path}: no such file or folder")
            members = data_files(path) if path.is_dir() else [path]
            if not members:
                raise InputError(f"{path}: the folder holds no data files")
            files += [InputFile(kind, member, path.is_dir()) for member in members]
    return files


def all_inputs(
    frames: Paths, defects: Paths, utilisation: Paths, measurements: Paths
) -> list[InputFile]:
    """Hours come first, so that no month is judged on counts and then revised."""
    if not (frames or defects or utilisation or measurements):
        raise InputError("give at least one of --frames, --defects, --utilisation, --measurements")
    logbook = list_files({"utilisation": utilisation, "defects": defects})
    return logbook + list_files({"measurements": measurements, "frames": frames})


@dataclass
class Reader:
    """Says on standard error what it noticed. A bad file in a folder does not stop the others."""

    profile: Profile
    counts: Counter[str] = field(default_factory=Counter)
    refused: int = 0
    unreadable: list[Path] = field(default_factory=list)
    _told: set[str] = field(default_factory=set)

    def read(
        self, files: Sequence[InputFile], progress: Callable[[float], None] = lambda share: None
    ) -> Iterator[Message | Refusal]:
        sizes = [max(file.path.stat().st_size, 1) for file in files]
        total, before = sum(sizes), 0
        for file, size in zip(files, sizes, strict=True):

            def advance(share: float, before: int = before, size: int = size) -> None:
                progress((before + share * size) / total)

            try:
                with open_source(file.path, self.profile) as source:
                    source.progress = advance
                    yield from self._read(source, file.kind)
            except (InputError, PermissionError, FileNotFoundError) as error:
                if not file.in_folder:
                    raise
                self.leave_out(file.path, error)
            before += size

    def leave_out(self, path: Path, error: Exception) -> None:
        self.unreadable.append(path)
        stderr.print(plain(f"Left out {error}"), style="yellow")

    def summary(self) -> str:
        read = ", ".join(f"{count:,} {what}" for what, count in self.counts.items()) or "nothing"
        return read + (f"; {self.refused:,} refused" if self.refused else "")

    def require_all_read(self) -> None:
        if self.unreadable:
            raise InputError(f"{len(self.unreadable)} of the files could not be read; see above")

    def _read(self, source: Source, kind: Kind) -> Iterator[Message | Refusal]:
        used = refused = 0
        first_fault = ""
        for item in self._items(source, kind):
            if not isinstance(item, BadRow):
                used += 1
                yield item
                continue
            refused += 1
            first_fault = first_fault or f"line {item.line}: {item.reason}"
            if refused <= _ROWS_SHOWN:
                source.note(f"line {item.line} goes to the dead letters: {item.reason}")
            content = item.text.encode(errors="replace")[:100_000]
            message = Message(Topic(kind), "", content, f"{source.name}:{item.line}")
            yield Refusal(message, RecordError("malformed", item.reason))
        if refused > _ROWS_SHOWN and not used:
            raise source.error(f"no row can be used; {first_fault}")
        if refused > _ROWS_SHOWN:
            source.note(f"{refused:,} rows in all go to the dead letters")
        if not (used or refused or source.notes):
            source.note("the file holds no rows")
        self.refused += refused
        for note in source.notes:
            # The files of one decoder all give rise to the same notes.
            if note not in self._told and len(self._told) < _NOTES_SHOWN:
                self._told.add(note)
                stderr.print(plain(f"{source.name}: {note}"), style="yellow")

    def _items(self, source: Source, kind: Kind) -> Iterator[Message | BadRow]:
        if kind != "frames":
            for item in RecordTable(source, kind).messages():
                what = "utilisation records" if kind == "utilisation" else kind
                self.counts[what] += not isinstance(item, BadRow)
                yield item
            return
        for block in read_frames(source, open_recording(source)):
            if isinstance(block, BadRow):
                yield block
                continue
            self.counts[kind] += len(block)
            origin = f"{source.name}, from {block.time[0]:.3f}"
            yield Message(Topic.FRAMES, block.tail, encode_block(block), origin)
