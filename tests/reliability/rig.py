"""Feeds the fleet processors real message bytes and keeps what they said."""

import json
from collections import Counter

import msgspec

from qarwatch.schemas.messages import Message, Topic
from qarwatch.schemas.times import month_name, month_number
from qarwatch.stream import reliability
from qarwatch.stream.pipeline import LocalRunner
from qarwatch.stream.settings import settings_from
from qarwatch.stream.store.results import standing

START = month_number("2020-01")
STEADY = [5, 4, 6, 5, 3, 7, 5, 6, 4, 5, 6, 4, 5, 6, 4, 5, 5, 6]


def month(index):
    return month_name(START + index)


def message(topic, **fields):
    return Message(topic, "", json.dumps(fields).encode(), "test")


def matching(records, fields):
    return [r for r in records if all(r.get(name) == value for name, value in fields.items())]


class Rig:
    def __init__(self, **settings):
        self.runner = LocalRunner(settings_from(settings))
        self.log = []

    def keep(self, records):
        self.log += [
            {"topic": record.topic} | msgspec.json.decode(msgspec.json.encode(record))
            for record in records
        ]
        return self

    def send(self, topic, **fields):
        return self.keep(self.runner.feed(message(topic, **fields)))

    def defect(self, id, time, ata=32, **fields):
        return self.send(Topic.DEFECTS, id=id, time=time, ata=ata, **fields)

    def withdraw(self, id):
        return self.send(Topic.DEFECTS, id=id, withdrawn=True)

    def counts(self, counts, start=0, ata=32, **fields):
        """So many defects in each month, with ids such as `32-7-0` for the first of month 7."""
        for index, count in enumerate(counts, start):
            for n in range(count):
                self.defect(f"{ata}-{index}-{n}", f"{month(index)}-{n % 28 + 1:02d}", ata, **fields)
        return self

    def reported(self, hours, start=0, **fields):
        for index, value in enumerate(hours, start):
            self.send(Topic.UTILISATION, month=month(index), hours=value, **fields)
        return self

    def flown(self, hours, start=0, tail="A", version=1):
        for index, value in enumerate(hours, start):
            handoff = reliability.flown_hours("default", tail, month(index), value, version)
            self.keep(self.runner.deliver([handoff]))
        return self

    def settle(self):
        return self.keep(self.runner.settle())

    def standing(self, topic, **fields):
        self.settle()
        return matching(standing(matching(self.log, {"topic": topic})), fields)

    def rate(self, index, ata="32", **fields):
        (record,) = self.standing(Topic.FAILURE_RATES, month=month(index), ata=ata, **fields)
        return record

    def forecasts(self, kind="failure_rate", **fields):
        return self.standing(Topic.FORECASTS, kind=kind, status="standing", **fields)

    def firing(self, kind=None, **fields):
        fields |= {"kind": kind} if kind else {}
        return self.standing(Topic.ALERTS, status="firing", **fields)

    def statuses(self, kind, **fields):
        """Every alert record of a kind, as it was sent."""
        self.settle()
        sent = matching(self.log, {"topic": Topic.ALERTS, "kind": kind, **fields})
        return [alert["status"] for alert in sent]

    def metric(self, name, **labels):
        """The sum of the matching samples, or None if there is none."""
        self.settle()
        total = Counter()
        for metric, values, value in self.runner.samples():
            if metric.name == name and matching(
                [dict(zip(metric.labels, values, strict=True))], labels
            ):
                total[name] += value
        return total.get(name)
