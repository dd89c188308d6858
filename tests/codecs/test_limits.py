"""Input past a limit is refused in a process whose memory and CPU time are capped."""

import json
import multiprocessing
import resource
import struct

import psutil
import pytest

from qarwatch.schemas import limits
from qarwatch.schemas.json_frames import decode_single_frame
from qarwatch.schemas.messages import Message, Topic
from qarwatch.stream.core.processor import Handoff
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
