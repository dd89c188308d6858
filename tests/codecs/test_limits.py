"""Input past a limit is refused in a process whose memory and CPU time are capped."""

import json
import multiprocessing
import resource
import struct

import numpy as np
import psutil
import pytest

from qarwatch.schemas import limits
from qarwatch.schemas.binary_block import decode_block, encode_block
from qarwatch.schemas.frames import FrameBlock
from qarwatch.schemas.json_frames import decode_json_frames, decode_single_frame
from qarwatch.schemas.messages import Message, Topic
from qarwatch.stream.core.processor import Handoff
from qarwatch.stream.kafka.client.layout import LARGE_MESSAGE_BYTES
from qarwatch.stream.kafka.worker.runs import Joiner
from qarwatch.stream.pipeline import intake
from qarwatch.stream.settings import Settings

FRAME = b'{"tail": "A", "time": 1.8e9, "id": "1", "ata": "32", "x": %b}'
ROOM = limits.MAX_MESSAGE_BYTES - 100


def binary(frames, channels):
    header = json.dumps({"tail": "A", "frames": frames, "channels": channels}).encode()
    return b"QARB\x01" + struct.pack("<I", len(header)) + header


def nested(depth):
    return FRAME % (b"[" * (depth - 1) + b"]" * (depth - 1))


def hostile():
    return {
        "large": (b" " * (limits.MAX_MESSAGE_BYTES + 1), "oversized"),
        "deep": (nested(ROOM // 2), "oversized"),
        "just too deep": (nested(limits.MAX_NESTING + 1), "oversized"),
        "endless escapes": (b"[]" * 40 + b'"\\' * (ROOM // 2), "malformed"),
        "endless NaN": (b'"NaN\\' * (ROOM // 5), "malformed"),
        "long number": (b'{"tail": "A", "id": "1", "time": %b}' % (b"9" * ROOM), "malformed"),
        "long name": (FRAME.replace(b'"A"', b'"%b"' % (b"A" * 800_000)) % b"1", "oversized"),
    }


def hostile_frames():
    return {
        "claims 4 billion frames": (binary(2**32, ["mach"]), "oversized"),
        "claims a 4 GB header": (b"QARB\x01\xff\xff\xff\xff" + b" " * ROOM, "oversized"),
        "many channels": (binary(0, [str(n) for n in range(limits.MAX_CHANNELS + 1)]), "oversized"),
        "long block": (b'{"tail": "A", "time": [%b1]}' % (b"1," * (ROOM // 2)), "oversized"),
    }


def refuse_all_under_caps(results):
    cases = {(Topic.FRAMES, name): case for name, case in (hostile() | hostile_frames()).items()}
    cases |= {(Topic.DEFECTS, name): case for name, case in hostile().items()}
    memory = psutil.Process().memory_info().vms + 100 * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
    for (topic, name), (value, cause) in cases.items():
        first = intake(Message(topic, "", value, ""), Settings())[0]
        assert getattr(first, "cause", None) == cause, (topic, name, str(first)[:300])
        assert decode_single_frame(value) is None, name
        results.value += 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_hostile_input_is_refused_within_100_mb_and_10_cpu_seconds():
    context = multiprocessing.get_context("fork")
    refused = context.Value("i", 0)
    child = context.Process(target=refuse_all_under_caps, args=(refused,))
    child.start()
    child.join()
    assert (child.exitcode, refused.value) == (0, 18)


@pytest.mark.parametrize("topic", [Topic.FRAMES, Topic.DEFECTS])
@pytest.mark.parametrize(
    "value",
    [
        nested(limits.MAX_NESTING),
        FRAME % (b'"\\"%b"' % (b"[{" * 99)),
        FRAME % json.dumps([[]] * 99).encode(),
    ],
)
def test_input_within_the_limits_is_taken(topic, value):
    assert isinstance(intake(Message(topic, "", value, ""), Settings())[0], Handoff)


def wide(frames, correction=0):
    columns = {f"p{n}": np.full(frames, n) for n in range(limits.MAX_CHANNELS)}
    return FrameBlock.from_columns("A", 1.8e9 + np.arange(frames), columns, correction=correction)


def handed_off(joiner):
    values = [encode_block(run.block) for run in joiner.runs()]
    assert max(map(len, values)) < 0.8 * LARGE_MESSAGE_BYTES
    return [decode_block(value) for value in values]


def test_the_widest_block_is_cut_and_joined_to_fit_its_messages():
    joiner = Joiner()
    for offset, piece in enumerate(wide(6000).pieces()):
        [handoff] = intake(Message(Topic.FRAMES, "", encode_block(piece), ""), Settings())
        joiner.add_block(offset, handoff.record)
    joined = np.concatenate([block.values for block in handed_off(joiner)], axis=1)
    np.testing.assert_array_equal(joined, wide(6000).values)


@pytest.mark.parametrize(
    ("frames", "names", "width"), [(600, 600, 1), (600, 600, 128), (4000, 230, 1)]
)
def test_frames_that_each_bring_a_channel_are_joined_within_the_limits(frames, names, width):
    joiner = Joiner()
    for n in range(frames):
        frame = {"tail": "A", "time": 1.8e9 + n, f"{n % names:{width}}".replace(" ", "p"): n}
        frame = frame if n % 5 else {"tail": "A", "time": 1.8e9 + n, "mach": n}
        joiner.add_frame(n, *decode_single_frame(json.dumps(frame).encode()))
    blocks = handed_off(joiner)
    assert [v for b in blocks for v in np.nansum(b.values, axis=0)] == list(range(frames))
    assert len(blocks) < 8


def test_different_corrections_are_never_joined():
    joiner = Joiner()
    for offset, number in enumerate([0, 0, 1, 1, 0]):
        frame = json.dumps({"tail": "B", "time": 1.8e9, "correction": number}).encode()
        joiner.add_frame(2 * offset, *decode_single_frame(frame))
        joiner.add_block(2 * offset + 1, wide(1, number))
    for tail in "AB":
        found = [(b.correction, len(b)) for b in handed_off(joiner) if b.tail == tail]
        assert found == [(0, 2), (1, 2), (0, 1)]


@pytest.mark.parametrize("width", [3, 128])
def test_json_with_too_many_channels_keeps_the_defined_ones_and_can_be_handed_off(width):
    labels = dict.fromkeys(("tail", "flight", "fleet"), "\U0001d400" * limits.MAX_NAME_LENGTH)
    samples = {f"{n:0{width}}": 1 for n in range(300)} | {"slat_left": 2, "wind_speed": 3}
    frame = labels | samples | {"time": 1.8e9, "correction": limits.MAX_CORRECTION}
    block = decode_json_frames(json.dumps(frame).encode())
    assert block.channels[:2] == ("wind_speed", "slat_left") and len(block.channels) > 100
    assert decode_block(encode_block(block)).channels == block.channels
