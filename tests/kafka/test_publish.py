import signal

import pytest

from benchmarks.chaos.forks import forked
from deploy.kafka.site import launch_module, wait_for
from qarwatch.schemas.binary_block import decode_block
from qarwatch.schemas.messages import Topic
from qarwatch.stream.kafka import Publisher
from qarwatch.stream.store.results import standing
from tests.commands import results, succeeds
from tests.needs import real_data


def test_real_files_give_the_same_results_through_kafka_as_through_run(site, tmp_path):
    inputs = (
        *("--frames", real_data("flights/b737_specimen.csv")),
        *("--frames", real_data("flights/666200402020631.mat")),
        *("--defects", real_data("defects/b737_ata32.csv"), "--fleet", "B737"),
    )
    succeeds("run", *inputs, "--out", tmp_path)
    assert "486 defects" in succeeds("publish", *inputs, "--config", site.config).out
    site.start_worker(launch=forked())
    site.wait_until_idle()

    def final(records):
        return {r["id"]: r | {"revision": 0} for r in records if r.get("status") != "resolved"}

    for topic in (Topic.FLAP_WINDOWS, Topic.FAILURE_RATES, Topic.ALERTS):
        assert final(standing(site.records(topic))) == final(results(tmp_path, topic)) != {}
    succeeds("report", "--config", site.config, "--out", tmp_path / "from-topics.html")
    assert ">486<" in (tmp_path / "from-topics.html").read_text()


def test_follow_sends_each_file_once_across_restarts(site, tmp_path):
    (folder := tmp_path / "decoded").mkdir()
    (folder / "empty-header").write_text("nothing,known\n1,2\n")
    command = ["publish", "--config", str(site.config), "--follow", str(folder)]
    for number, ending in enumerate([signal.SIGKILL, signal.SIGTERM]):
        log = tmp_path / f"follow-{number}.log"
        follower = launch_module([*command, "--quiet-seconds", "0.3"], log)
        try:
            (folder / f"log-{number}").write_text(f"id,time,ata\n{number},2026-01-05,32\nx,no,32\n")
            wait_for(lambda log=log: "sent 1 defects; 1 refused" in log.read_text(), "the file", 60)
        finally:
            follower.send_signal(ending)
            follower.wait(30)
    assert follower.returncode == 0 and "Left out" in log.read_text()
    assert sorted(record["id"] for record in site.records(Topic.DEFECTS)) == ["0", "1"]
    assert len(site.records(Topic.DEAD_LETTER)) == 2
    worker = site.start_worker(launch=forked())
    wait_for(lambda: worker.metrics().get("qarwatch_dead_letter_records_total") == 2, "the count")


def test_further_channels_and_corrections_reach_the_topic(site, tmp_path, monkeypatch):
    sent = []
    send = Publisher.send

    def watched(publisher, topic, key, value):
        sent.append(decode_block(value))
        send(publisher, topic, key, value)

    monkeypatch.setattr(Publisher, "send", watched)
    (path := tmp_path / "flight").write_text("tail,time,EGT (degC)\nT,2026-01-05T08:00,600\n")
    succeeds("publish", "--frames", path, "--correction", "2", "--config", site.config)
    with Publisher(settings=site.settings) as publisher:
        with pytest.warns(UserWarning, match="did you mean flap_left"):
            publisher.frames("T", [1.8e9], {"flap_lft": [1], "n1": [90]}, correction=3)
        too_many = {f"p{n}": [1] for n in range(257)}
        for channels in ({"n1": [1, 2]}, {"n1": ["high"]}, {"time": [1]}, too_many):
            with pytest.raises(ValueError, match=r"n1|time|256"):
                publisher.frames("T", [1.8e9], channels)
        with pytest.raises(ValueError, match="correction"):
            publisher.frames("T", [1.8e9], {}, correction=-1)
    assert [(b.channels, b.correction) for b in sent] == [(("egt",), 2), (("flap_lft", "n1"), 3)]
