"""Finds the data files in a folder, and remembers across restarts which of them were sent."""

import fcntl
import hashlib
import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...schemas.errors import InputError

_NOT_DATA = re.compile(
    r"[.~].*|readme.*|thumbs\.db|desktop\.ini"
    r"|.*(~|\.(tmp|part|partial|filepart|crdownload|lock|log|md|toml|pdf|png|jpg|md5|sha256))",
    re.IGNORECASE,
)


def data_files(folder: Path) -> list[Path]:
    """At any depth, with flight-9 before flight-10. Hidden and unfinished files are left out."""

    def refuse(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    found = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in names if not _NOT_DATA.fullmatch(name)]
    return sorted(filter(Path.is_file, found), key=_natural_order)


def _natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))


VERSION = 1


class Stamp(NamedTuple):
    name: str
    size: int
    modified_ns: int


class SentFiles:
    """A JSON line for each file. It knows a file by its content, so a rename is not sent again.

    A file that was sent with a lower `correction` counts as not sent, and is in `superseded`.
    """

    def __init__(self, path: Path, destination: str, correction: int = 0) -> None:
        self._destination, self._correction = destination, correction
        self.superseded: set[str] = set()
        self.stamps: set[Stamp] = set()
        self.digests: set[str] = set()
        try:
            self._file = path.open("a+b")
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another `publish --follow` is using {path}") from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; name another file with --sent") from None
        self._file.seek(0)
        for number, line in enumerate(self._file, start=1):
            if not line.endswith(b"\n") and line.startswith(b'{"version"'[: len(line)]):
                # Cut off by a crash, so that file is sent again.
                self._file.truncate(self._file.tell() - len(line))
                break
            try:
                self._load(json.loads(line))
            except (ValueError, LookupError, TypeError):
                reason = f"line {number} is not a version {VERSION} entry of a list of sent files"
                raise InputError(f"{path}: {reason}") from None

    def add(self, stamp: Stamp, digest: str) -> None:
        entry = {"version": VERSION, "to": self._destination, **stamp._asdict(), "sha256": digest}
        if self._correction:
            entry["correction"] = self._correction
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())
        self._load(entry)

    def close(self) -> None:
        self._file.close()

    def _load(self, entry: dict[str, Any]) -> None:
        if entry["version"] != VERSION:
            raise ValueError
        if entry["to"] != self._destination:
            return
        if entry.get("correction", 0) < self._correction:
            self.superseded.add(str(entry["sha256"]))
        else:
            self.stamps.add(Stamp._make(entry[name] for name in Stamp._fields))
            self.digests.add(str(entry["sha256"]))


class FolderWatch:
    """A file is finished once it has stayed the same for `quiet_s`."""

    def __init__(self, folder: Path, sent: SentFiles, quiet_s: float) -> None:
        self._folder, self._sent, self.quiet_s = folder, sent, quiet_s
        self._since: dict[Stamp, float] = {}
        # Unreadable files, which are tried again only when they change or after a restart.
        self.given_up: set[Stamp] = set()

    def finished(self) -> Iterator[tuple[Path, Stamp, str]]:
        """Each new file with its digest. The caller adds it to the sent files once it is safe."""
        now, stamps = time.monotonic(), {}
        for path in data_files(self._folder):
            with suppress(FileNotFoundError):
                status = path.stat()
                name = str(path.relative_to(self._folder))
                stamp = Stamp(name, status.st_size, status.st_mtime_ns)
                if stamp.size and stamp not in self._sent.stamps and stamp not in self.given_up:
                    stamps[stamp] = self._since.get(stamp, now)
        self._since = stamps
        for stamp, since in stamps.items():
            if now - since >= self.quiet_s:
                path, digest = self._folder / stamp.name, ""
                # Reading it will name the fault.
                with suppress(OSError), path.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
                if digest and digest in self._sent.digests:
                    self._sent.add(stamp, digest)
                else:
                    yield path, stamp, digest
