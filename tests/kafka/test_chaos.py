"""The short form of `python -m benchmarks.chaos`."""

import pytest

from benchmarks.chaos import feed, scenarios
from benchmarks.chaos.runs import BROKEN, OUTAGES, Run, carry_out
from benchmarks.chaos.saboteur import CRASH_POINTS
from deploy.kafka.broker import Broker
from tests.kafka.fixtures import need_kafka

pytestmark = pytest.mark.kafka


SPEC = feed.fleet(0, tails=5, flights_each=8)


def kills_then_restarts(trial):
    scenarios.kills(trial, len(CRASH_POINTS) + 1, share=0.7)
    scenarios.restarts(trial, 2, share=0.2)


def check(run, broker, folder):
    verdict = carry_out(run, SPEC, broker, folder)
    assert verdict.passed, verdict.expected.explain(verdict.found)
    return verdict


def test_kills_restarts_and_poison_lose_nothing(broker, tmp_path):
    verdict = check(Run("short", kills_then_restarts, poison=True), broker, tmp_path)
    assert "kill -9 after outputs" in verdict.faults
    assert verdict.found.repeats > 0


def test_a_frozen_worker_does_no_harm(broker, tmp_path):
    check(Run("frozen", scenarios.frozen_worker), broker, tmp_path)


def test_a_refused_send_loses_nothing(broker, tmp_path):
    check(Run("refused", scenarios.refused_send), broker, tmp_path)


def test_broker_outages_lose_nothing(tmp_path):
    need_kafka()
    with Broker(tmp_path / "kafka") as own:
        check(OUTAGES, own, tmp_path)


def test_the_check_fails_when_the_commit_order_is_reversed(broker, tmp_path):
    verdict = check(BROKEN[0], broker, tmp_path)
    assert "counters" in verdict.expected.differences(verdict.found)
