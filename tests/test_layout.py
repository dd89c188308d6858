"""The rules that hold across the whole source tree."""

import ast
import doctest
import re
from importlib import import_module

import pytest

from tests.needs import ROOT


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module or ""


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("schemas", r"qarwatch\.(models|stream)|pickle"),
        ("models", r"qarwatch\.(schemas|stream)|pickle"),
        ("stream", r"(cloud)?pickle"),
        ("stream/processors", r"(faust|kafka|aiokafka|time|qarwatch\.stream\.(kafka|files))\b"),
    ],
)
def test_layers_import_only_what_they_may(folder, forbidden):
    assert [name for name in imports(folder) if re.match(forbidden, name)] == []


@pytest.mark.parametrize(
    "module",
    [
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for package in ("schemas", "models", "stream")
        for path in sorted((ROOT / package).rglob("*.py"))
        if ">>> " in path.read_text()
    ],
)
def test_examples_in_docstrings_hold(module):
    failed, attempted = doctest.testmod(import_module(f"qarwatch.{module}"))
    assert attempted and not failed
