import json
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qarwatch.schemas.binary_block import decode_block, encode_block
from qarwatch.schemas.channels import CHANNELS
from qarwatch.schemas.errors import RecordError
from qarwatch.schemas.frames import FrameBlock
from qarwatch.schemas.json_frames import (
    block_from_rows,
    decode_json_frames,
    decode_single_frame,
    encode_json_block,
)
from qarwatch.schemas.messages import INPUT_TOPICS, Message, Topic
from qarwatch.schemas.outputs import DeadLetter
from qarwatch.schemas.times import EARLIEST, LATEST, iso
from qarwatch.stream.pipeline import LocalRunner, intake
from qarwatch.stream.settings import Settings

names = st.text(st.characters(categories=("L", "N", "P")), min_size=1, max_size=12)
times = st.floats(EARLIEST, LATEST - 1)
samples = st.floats(width=32, allow_infinity=False)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | times | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=2),
    max_leaves=4,
)
FIELDS = (
    *("tail", "time", "flight", "fleet", "schema_version", "flap_left", "airborne", "other"),
    *("correction", "slat_left", "bell\a"),
    *("id", "ata", "month", "hours", "asset", "parameter", "value", "causes", "consequence"),
)
GOOD = {"tail": "A", "time": 1.8e9, "id": "1", "ata": "32", "month": "2026-01", "hours": 5}
GOOD |= {"asset": "A", "parameter": "p", "value": 1}
mutated_json = st.dictionaries(st.sampled_from(FIELDS), json_values, max_size=2).map(
    lambda changes: json.dumps(GOOD | changes).encode()
)


@st.composite
def blocks(draw):
    time = draw(st.lists(times, max_size=12))
    channels = draw(st.sets(st.sampled_from([*CHANNELS, "slat_left"]) | names, max_size=4))
    column = st.lists(samples, min_size=len(time), max_size=len(time))
    return FrameBlock.from_columns(
        draw(names),
        time,
        {channel: draw(column) for channel in sorted(channels)},
        flight=draw(st.none() | names),
        fleet=draw(st.none() | names),
        correction=draw(st.sampled_from([0, 1, 2**63 - 1])),
    )


def content(block):
    """A channel that was never sampled is the same as one that is absent."""
    columns = {
        channel: [None if np.isnan(value) else value for value in row.tolist()]
        for channel, row in zip(block.channels, block.values, strict=True)
        if not np.isnan(row).all()
    }
    return block.tail, block.flight, block.fleet, block.correction, block.time.tolist(), columns


def binary(header, body=b"", version=1):
    text = json.dumps(header).encode()
    return b"QARB" + struct.pack("<BI", version, len(text)) + text + body


@given(blocks())
def test_both_block_forms_round_trip(block):
    assert content(decode_block(encode_block(block))) == content(block)
    assert content(decode_json_frames(encode_json_block(block))) == content(block)


@given(blocks().filter(len))
def test_joined_single_frames_are_the_block(block):
    frames = [
        decode_single_frame(
            json.dumps(
                {"tail": block.tail, "flight": block.flight, "fleet": block.fleet, "time": time}
                | {"correction": block.correction}
                | {c: None if v != v else v for c, v in zip(block.channels, row, strict=True)}
            ).encode()
        )
        for time, row in zip(block.time.tolist(), block.values.T.tolist(), strict=True)
    ]
    same_names, joined_times, rows = zip(*frames, strict=True)
    assert content(block_from_rows(same_names[0], joined_times, rows)) == content(block)


@settings(max_examples=500)
@given(mutated_json)
def test_the_fast_path_takes_only_what_intake_takes(value):
    if frame := decode_single_frame(value):
        [handoff] = intake(Message(Topic.FRAMES, "", value, ""), Settings())
        assert content(handoff.record) == content(block_from_rows(frame[0], [frame[1]], [frame[2]]))


@settings(max_examples=600)
@given(blocks(), st.lists(st.tuples(st.integers(0, 400), st.binary(max_size=4), st.integers(0, 4))))
def test_a_damaged_binary_block_is_read_or_refused(block, edits):
    value = bytearray(encode_block(block))
    for place, new, removed in edits[:3]:
        value[place % len(value) : place % len(value) + removed] = new
    try:
        read = decode_block(bytes(value))
    except RecordError as error:
        assert error.cause in ("malformed", "oversized", "unsupported")
    else:
        assert read.values.shape == (len(read.channels), len(read))
        assert all(name.isprintable() and name != "time" for name in read.channels)
    # Whatever numbers the damage made, the processors must survive them too.
    runner = LocalRunner()
    runner.feed(Message(Topic.FRAMES, "", bytes(value), ""))
    runner.settle()


@settings(max_examples=600)
@given(st.sampled_from(INPUT_TOPICS), mutated_json | st.binary(max_size=40))
def test_no_message_stops_a_runner_and_a_refused_one_keeps_its_bytes(topic, value):
    runner = LocalRunner()
    records = runner.feed(Message(topic, "key", value, "here")) + runner.settle()
    letters = [record for record in records if isinstance(record, DeadLetter)]
    assert all((letter.value, letter.origin) == (value, "here") for letter in letters)
    assert letters or any(runner.states.values())


def test_what_json_libraries_and_editors_write_is_read():
    text = '\ufeff{"tail": 737, "flight": "NaN", "time": ["%s"], "flap_left": [NaN], "mach": [1]}'
    block = decode_json_frames((text % iso(1.8e9)).encode())
    assert content(block) == ("737", "NaN", None, 0, [1.8e9], {"mach": [1.0]})


def test_a_binary_block_keeps_every_channel_with_a_fit_name():
    channels = ["egt", "\x1b[2J", "time", "x" * 129, "", "mach"]
    header = {"tail": "A", "frames": 1, "channels": channels}
    block = decode_block(binary(header, struct.pack("<d6f", 1.8e9, 600, 1, 2, 3, 4, 0.5)))
    assert (block.channels, block.values.tolist()) == (("mach", "egt"), [[0.5], [600]])


def both_ways(message):
    """A single frame through the fast path, where that takes it, and through the other."""
    read = content(decode_json_frames(message))
    if frame := decode_single_frame(message):
        assert content(block_from_rows(frame[0], [frame[1]], [frame[2]])) == read
    return read


@pytest.mark.parametrize(
    "field",
    [
        *(b'"x": %b' % v for v in (b'"5"', b'{"a": 1}', b'["a"]', b"[1, 2]", b"null", b'"\xff"')),
        *(b'"x": %b' % v for v in (b"1e999", b"9" * 400, b"[1e999]")),
        *(b'"%b": 1' % name for name in (b"\xff", b"\\u0000", b"", b" x", b"x" * 129)),
        b'"slat_left": "EXT"',
    ],
    ids=lambda field: ascii(field[:20]),
)
def test_a_field_that_is_no_channel_costs_only_itself(field):
    single = b'{"tail": "A", "time": 1.8e9, "egt": 600, "on": true, %b}' % field
    block = b'{"tail": "A", "time": [1.8e9], "egt": [600], "on": [true], %b}' % field
    assert both_ways(single) == content(decode_json_frames(block))
    assert both_ways(single)[-1] == {"egt": [600], "on": [1]}


def test_a_bad_sample_in_a_list_costs_what_it_would_in_a_frame_of_its_own():
    block = b'{"tail": "A", "time": [1.8e9, 1.8e9, 1.8e9], "x": [1, "bad", 1e999], "y": 5}'
    assert content(decode_json_frames(block))[-1] == {"x": [1, None, None]}


def test_columns_that_are_no_channels_are_left_out():
    columns = {"egt": [600, None], "note": ["1", "2"], "short": [1], "time": [1, 2], 7: [1, 2]}
    assert FrameBlock.from_columns("A", [1.8e9, 1.9e9], columns).channels == ("egt",)


@pytest.mark.parametrize(
    ("value", "number"),
    [
        *((3, 3), (True, 1), (2.0, 2), (2**63 - 1, 2**63 - 1)),
        *((value, 0) for value in (False, None, -1, 0.5, 2**63, "2", [1], {"by": "me"})),
    ],
)
def test_a_correction_is_a_whole_number_and_anything_else_is_ignored(value, number):
    fields = {"tail": "A", "correction": value}
    assert both_ways(json.dumps(fields | {"time": 1.8e9}).encode())[3:] == (number, [1.8e9], {})
    assert decode_json_frames(json.dumps(fields | {"time": [1.8e9]}).encode()).correction == number
    assert decode_block(binary(fields | {"frames": 0, "channels": []})).correction == number


@pytest.mark.parametrize(
    ("value", "cause", "words"),
    [
        (binary({"tail": "A", "frames": 1, "channels": []}, version=2), "unsupported", "version 2"),
        (binary({"tail": "A", "frames": -1, "channels": []}), "malformed", "do not hold"),
        (binary({"tail": "A", "frames": 0, "channels": ["a", "a"]}), "malformed", "twice"),
        (binary({"tail": " ", "frames": 0, "channels": []}), "malformed", "tail is empty"),
        (b'{"tail": "A", "time": [1.8e9], "mach": 1}', "malformed", "both be lists"),
        (b'{"tail": "A", "time": 1.8e9, "mach": [1]}', "malformed", "both be lists"),
        (b'{"tail": "A", "time": [1.8e9], "mach": [1, 2]}', "malformed", "2 values"),
        (b'{"tail": "A", "time": 1.8e12}', "impossible", "in seconds"),
        (b'{"tail": "A", "time": "2165-01-01"}', "impossible", "2165"),
        (b'{"tail": "A", "time": 1.8e9, "schema_version": 2}', "unsupported", "schema_version 2"),
    ],
)
def test_refusals_name_their_cause(value, cause, words):
    letter = intake(Message(Topic.FRAMES, "", value, ""), Settings())[0]
    assert letter.cause == cause
    assert words in letter.reason
