"""Which files in a folder are data."""

import os
import re
from pathlib import Path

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
