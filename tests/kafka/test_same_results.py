"""The same input gives the same results with and without Kafka, however it is sent."""

import subprocess

from benchmarks.chaos import feed
from benchmarks.chaos.compare import on_kafka, without_kafka
from benchmarks.chaos.forks import forked
from qarwatch.schemas.messages import Topic
from qarwatch.stream.simulator import flights, frame_messages, messages
from qarwatch.stream.simulator.operator_settings import settings_toml
from tests import needs

SPEC = feed.fleet(1, tails=5, flights_each=3)


def kcat(site, topic, lines, *options):
    topic = site.settings.topic_prefix + topic
    command = [needs.program("kcat"), "-P", "-b", site.settings.broker, "-t", topic, *options]
    subprocess.run(command, input=b"\n".join(lines) + b"\n", check=True, timeout=120)


def test_a_bulk_load_on_two_workers_cut_every_way(site):
    site.configure(settings_toml([SPEC]))
    expected = without_kafka(messages(SPEC), site.settings)
    cuts = [(7, "binary"), (1, "json_frame"), (333, "json"), (65_536, "binary")]
    site.publish(message for message in messages(SPEC) if message.topic != Topic.FRAMES)
    site.publish(
        message
        for number, flight in enumerate(flights(SPEC))
        for message in frame_messages(flight.block, *cuts[number % len(cuts)])
    )
    for _ in range(2):
        site.start_worker(launch=forked(), wait=False)
    site.wait_until_idle()
    found = on_kafka(site)
    assert not expected.differences(found), expected.explain(found)
    # An alert that a later report resolves depends on which partition was read first.
    assert found.splits == expected.splits != set()
    assert all(expected.results[part] for part in ("flap-windows", "failure-rates", "alerts"))


def test_json_from_kcat_with_its_own_partitioner(site):
    site.configure(settings_toml([SPEC]))
    sent = list(messages(SPEC, encoding="json_frame"))
    worker = site.start_worker(launch=forked())
    for topic in {message.topic for message in sent}:
        lines = [m.key.encode() + b"\t" + m.value for m in sent if m.topic == topic]
        kcat(site, topic, lines, "-K", "\t", "-z", "lz4", "-X", "enable.idempotence=true")
    site.wait_until_idle()
    expected, found = without_kafka(sent, site.settings), on_kafka(site)
    assert not expected.differences(found), expected.explain(found)
    assert worker.metrics()["qarwatch_messages_forwarded_total"] > 0


def test_frames_with_no_key_raise_a_specific_alert(site):
    worker = site.start_worker(launch=forked())
    block = next(iter(flights(SPEC))).block
    lines = [message.value for message in frame_messages(block, encoding="json_frame")]
    kcat(site, Topic.FRAMES, lines, "-z", "zstd", "-X", "sticky.partitioning.linger.ms=0")
    site.wait_until_idle()
    alerts = site.records(Topic.ALERTS)
    [alert] = [a for a in alerts if a["evidence"].get("problem") == "spread_flight"]
    assert (alert["tail"], alert["kind"]) == (block.tail, "data_quality")
    assert "message key" in alert["summary"]
    assert "several Kafka partitions" in worker.log.read_text()
    assert worker.metrics()["qarwatch_frames_total"] == len(block)
