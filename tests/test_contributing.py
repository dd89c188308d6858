"""Follows docs/contributing.md in a copy of the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.needs import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python in a copy that has the page's two files, and nothing else changed."""
    copy = tmp_path_factory.mktemp("contributor") / "qarwatch"
    skipped = shutil.ignore_patterns("__pycache__", "target")
    for folder in ("schemas", "models", "stream", "tests", "deploy", "docs", "benchmarks"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=skipped)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    page = (ROOT / "docs/contributing.md").read_text(encoding="utf-8")
    files = re.findall(r"Put this in `(.*?)`.*?```python\n(.*?)```", page, re.DOTALL)
    assert [name.split("/")[0] for name, _ in files] == ["stream", "tests"]
    for name, code in files:
        (copy / name).write_text(code, encoding="utf-8")

    def run(*arguments):
        # The copy's parent comes first on the path, so the copy is `qarwatch`.
        environment = os.environ | {"PYTHONPATH": str(copy.parent)}
        command = [sys.executable, "-m", *map(str, arguments)]
        done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run.folder = copy
    return run


def test_its_own_test_and_the_contract_pass(python):
    tests = ("tests/detectors/test_hot_brake.py", "tests/detectors/test_contract.py")
    printed = python("pytest", "-v", "-p", "no:cacheprovider", *tests)
    assert "record_says_so[hot_brake] PASSED" in printed and "filler_is_not PASSED" in printed
    python("ruff", "check", "--no-cache", "stream/detectors", "tests/detectors")


def test_the_manual_and_the_schema_gain_it(python):
    python("deploy.reference")
    for name, entry in (
        ("alerts", "### `hot_brake`"),
        ("records", "`brake_temperature`"),
        ("settings", "`detectors.hot_brake.limit_c`"),
    ):
        assert entry in (python.folder / f"docs/{name}.md").read_text(encoding="utf-8")
    assert '"hot_brake"' in python("qarwatch.stream", "schema", "alert")


def test_it_works_from_a_decoders_file_to_the_report(python, tmp_path):
    rows = (f"G-ABCD,{1_780_000_000 + s},0,{200 + 2 * s}" for s in range(100))
    (tmp_path / "flight.csv").write_text("\n".join(["tail,time,airborne,BRK TEMP", *rows]))
    (tmp_path / "settings.toml").write_text("[detectors.hot_brake]\nlimit_c = 300")
    flags = ("--frames", tmp_path / "flight.csv", "--config", tmp_path / "settings.toml")
    python("qarwatch.stream", "run", *flags, "--out", tmp_path)
    alerts = [json.loads(line) for line in (tmp_path / "alerts.jsonl").read_text().splitlines()]
    assert "a brake reached 398 °C" in alerts[-1]["summary"]
    assert "Hot brake" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'kind="hot_brake"' in (tmp_path / "metrics.prom").read_text()
