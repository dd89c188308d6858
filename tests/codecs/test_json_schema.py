import json

import msgspec
import pytest
from jsonschema import Draft202012Validator

from benchmarks.chaos import feed
from qarwatch.schemas.binary_block import MAGIC
from qarwatch.schemas.json_schema import RECORDS
from qarwatch.schemas.messages import OUTPUT_TOPICS, Topic
from qarwatch.stream.pipeline import LocalRunner
from qarwatch.stream.simulator import settings_for
from tests.commands import qarwatch
from tests.needs import ROOT

FOLDER = ROOT / "schemas" / "json"


def validator(record):
    return Draft202012Validator(json.loads((FOLDER / f"{record}.json").read_text()))


def test_the_exported_files_are_current(tmp_path):
    assert qarwatch("schema", "--out", tmp_path).status == 0
    fresh, kept = ({p.name: p.read_text() for p in f.iterdir()} for f in (tmp_path, FOLDER))
    assert kept == fresh, "run: qarwatch schema --out schemas/json"


@pytest.mark.parametrize("record", RECORDS)
def test_each_is_a_valid_schema(record):
    Draft202012Validator.check_schema(json.loads(qarwatch("schema", record).out))


def test_a_misspelt_record_gets_a_suggestion():
    outcome = qarwatch("schema", "defects")
    assert outcome.status == 2
    assert "did you mean defect?" in outcome.err


@pytest.mark.parametrize(
    ("record", "value", "valid"),
    [
        ("frame", {"tail": "A", "time": "2026-01-01T00:00:00Z", "airborne": True, "x": 1}, True),
        ("frame", {"tail": 7, "time": 1.8e9, "flap_left": None}, True),
        ("frame", {"tail": "A", "time": 1.8e12}, False),
        ("frame", {"time": 1.8e9}, False),
        ("frame", {"tail": "A", "time": 1.8e9, "correction": 2, "note": "text"}, True),
        ("frame", {"tail": "A", "time": 1.8e9, "correction": "2"}, False),
        ("frame-block", {"tail": "A", "time": [1.8e9], "correction": -1}, False),
        ("frame-block", {"tail": "A", "time": [1.8e9, "2027-01-15"], "mach": [1, None]}, True),
        ("frame-block", {"tail": "A", "time": [1.8e9], "mach": 1}, False),
        ("defect", {"id": 1, "time": "2026-01-01", "ata": 32}, True),
        ("defect", {"id": "1", "withdrawn": True}, True),
        ("defect", {"id": "1", "time": 1.8e9}, False),
        ("measurement", {"asset": "A", "parameter": "p", "time": "2026-01-01", "value": 1}, True),
    ],
)
def test_input_schemas(record, value, valid):
    assert validator(record).is_valid(value) == valid


def test_real_traffic_fits_the_schemas():
    spec = feed.fleet(0, tails=4, flights_each=3)
    runner, records = LocalRunner(settings_for(spec)), []
    validators = {record: validator(record) for record in RECORDS}
    good = feed.good_messages(spec)
    for message in feed.with_poison(good, 0):
        records += runner.feed(message)
    for message in good[::10]:
        if not message.value.startswith(MAGIC):
            value = json.loads(message.value)
            columns = message.topic == Topic.FRAMES and isinstance(value["time"], list)
            validators["frame-block" if columns else message.topic.removesuffix("s")].validate(
                value
            )
    records += runner.settle()
    for record in records:
        validators[record.topic.removesuffix("s")].validate(json.loads(msgspec.json.encode(record)))
    assert {record.topic for record in records} == set(OUTPUT_TOPICS)
