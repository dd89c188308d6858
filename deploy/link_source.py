"""Installs a checkout for development: `python deploy/link_source.py [EXTRA ...]`.

The three source folders are linked into the environment whole. An editable install would link
each file, so that a new one needed a reinstall, or use an import hook that editors cannot follow.
"""

import shutil
import subprocess
import sys
import sysconfig
from importlib.metadata import distribution
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = ("schemas", "models", "stream")


def install(extras: list[str]) -> None:
    package = Path(sysconfig.get_path("purelib")) / "qarwatch"
    # pip would otherwise write through the links, into the source.
    shutil.rmtree(package, ignore_errors=True)
    wanted = f"{ROOT}[{','.join(extras)}]" if extras else str(ROOT)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, wanted], check=True)
    # setuptools would put a module that has since been deleted into the next wheel.
    for leftover in ("build/lib", "qarwatch.egg-info"):
        shutil.rmtree(ROOT / leftover, ignore_errors=True)
    _disown_source()
    for folder in FOLDERS:
        shutil.rmtree(package / folder)
        (package / folder).symlink_to(ROOT / folder, target_is_directory=True)


def _disown_source() -> None:
    """Take the modules off pip's list, so that `pip uninstall` cannot delete them."""
    files = distribution("qarwatch").files or []
    record = Path(next(file for file in files if file.name == "RECORD").locate())
    lines = record.read_text().splitlines(keepends=True)
    record.write_text("".join(line for line in lines if not line.startswith("qarwatch/")))


if __name__ == "__main__":
    install(sys.argv[1:])
