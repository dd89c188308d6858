"""Runs the examples in docs/decoder.md, with only the broker's address and the prefix changed."""

import os
import re
import subprocess
import sys

from benchmarks.chaos.forks import forked
from qarwatch.schemas.messages import Topic
from qarwatch.stream.store.results import standing
from tests import needs


def test_every_example_reaches_the_processors(site):
    needs.program("kcat")
    worker = site.start_worker(launch=forked())
    prefix = site.settings.topic_prefix
    page = (needs.ROOT / "docs" / "decoder.md").read_text()
    page = page.replace("127.0.0.1:9092", site.settings.broker).replace("qar.", prefix)
    examples = re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    assert {language for language, _ in examples} == {"python", "sh"}
    for language, code in examples:
        command = [sys.executable if language == "python" else "sh", "-c", code]
        environment = {**os.environ, "QARWATCH_TOPIC_PREFIX": prefix}
        subprocess.run(command, check=True, env=environment, cwd=site.folder, timeout=120)
    site.wait_until_idle()

    assert site.records(Topic.DEAD_LETTER) == []
    assert worker.metrics()["qarwatch_frames_total"] == 60 + 2 + 10 + 2
    windows = {(window["tail"], window["phase"]) for window in site.records(Topic.FLAP_WINDOWS)}
    assert ("G-ABCD", "takeoff_retraction") in windows
    alerts = standing(site.records(Topic.ALERTS))
    assert [a["tail"] for a in alerts if a["kind"] == "flap_asymmetry"] == ["G-IJKL"]
    assert {"27", "32"} <= {r["ata"] for r in site.records(Topic.FAILURE_RATES) if r["defects"]}
