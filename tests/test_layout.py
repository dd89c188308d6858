"""The rules that hold across the whole source tree. `make lint` holds the layers."""

import doctest
from collections import Counter
from importlib import import_module

import jedi
import pytest

from tests.needs import ROOT

MODULES = [
    path
    for package in ("schemas", "models", "stream")
    for path in sorted((ROOT / package).rglob("*.py"))
]


def test_no_two_modules_share_a_name():
    names = Counter(path.stem for path in MODULES if path.stem != "__init__")
    assert [name for name, count in names.items() if count > 1] == []


def test_a_module_is_imported_from_the_source_folder_so_a_new_one_needs_no_reinstall():
    [folder] = import_module("qarwatch.stream").__path__
    assert (ROOT / "stream").samefile(folder)


def jedi_at(path, name):
    lines = (ROOT / path).read_text().splitlines()
    line = next(number for number, text in enumerate(lines, start=1) if f"{name}(" in text)
    script = jedi.Script(path=ROOT / path, project=jedi.Project(ROOT))
    return script, (line, lines[line - 1].index(f"{name}("))


def test_go_to_definition_lands_in_the_source():
    script, place = jedi_at("stream/pipeline.py", "stable_id")
    [found] = script.goto(*place, follow_imports=True)
    assert found.module_path == ROOT / "schemas/outputs.py"


def test_find_references_reaches_callers_in_other_folders():
    script, place = jedi_at("schemas/times.py", "impossible_time")
    assert ROOT / "stream/pipeline.py" in {
        found.module_path for found in script.get_references(*place)
    }


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for path in MODULES
        if ">>> " in path.read_text()
    ],
)
def test_examples_in_docstrings_hold(module):
    failed, attempted = doctest.testmod(import_module(f"qarwatch.{module}"))
    assert attempted and not failed
