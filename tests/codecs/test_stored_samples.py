"""What version 1 wrote must open in every later release. Mend the code, never the samples."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from msgspec import msgpack

from qarwatch.schemas.binary_block import decode_block, encode_block
from qarwatch.schemas.errors import InputError
from qarwatch.stream.kafka.client.layout import HANDOFF
from qarwatch.stream.kafka.worker.formats import decode_bundle, decode_state
from tests.kafka.bench import Bench

FOLDER = Path(__file__).with_name("version_1")


def stored(name):
    return msgpack.decode(gzip.decompress((FOLDER / f"{name}.msgpack.gz").read_bytes()))


def holds(new, old):
    """A field may be added, but one that is renamed or dropped would lose what it held."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) >= len(old) and all(map(holds, new, old))
    return new == old or (new != new and old != old)


def aircraft_holds(new, old):
    """Its form changed in version 2. tests/monitor/test_upgrade.py carries on from mid-flight."""
    timeline, recordings = new["timeline"], [lane["recording"] for lane in new["timeline"]["lanes"]]
    under_way = [r for r in old["timeline"]["recordings"] if not r["superseded"]]
    del old["timeline"]["coverage"]["bridges"], old["tally"]["airborne_ms"]
    return all(
        holds(*pair)
        for pair in (
            (new, {key: old[key] for key in ("tail", "fleet", "book", "quality_alerts", "tally")}),
            (timeline, {key: old["timeline"][key] for key in ("coverage", "airborne")}),
            (new["states"], {"flap_trend": old["trends"], "flap_model": old["scoring"]}),
            (new["habits"]["filler"]["flap"], old["fillers"]),
            (recordings, [{key: r[key] for key in ("log", "inputs")} for r in under_way]),
        )
    )


def test_the_block():
    value = (FOLDER / "block.bin").read_bytes()
    block = decode_block(value)
    assert (block.tail, block.flight, block.fleet) == ("G-ABCD", "1", None)
    assert block.time.tolist() == [1.8e9, 1.8e9 + 0.5, 1.8e9 + 1]
    np.testing.assert_array_equal(block.column("flap_left"), [5, np.nan, 4.5])
    assert encode_block(block) == value


def test_each_processors_state_opens_whole_and_can_be_used():
    bench, seen = Bench(), set()
    for table_key, value in stored("states"):
        name, _, key = table_key.decode().partition("\x1f")
        bench.table.partitions[bench.layout.home(key)][table_key] = value
        held = bench.states.change((name, key))
        assert held.positions
        old = msgpack.decode(decode_state(value)[1].state)
        new = msgpack.decode(msgpack.encode(held.state))
        assert aircraft_holds(new, old) if name == "aircraft" else holds(new, old), name
        bench.states.processors[name].settle(held.state)
        seen.add(name)
    assert len(seen) >= 12
    bench.restart()
    assert bench.metric("qarwatch_frames_total", "used") > 10_000


def test_the_hand_offs_are_applied():
    bench, receivers = Bench(), set()
    for bundle in stored("handoffs"):
        entries = decode_bundle(bundle)
        receivers |= {entry.processor for entry in entries}
        bench.append(HANDOFF, bench.layout.home(entries[0].key), bundle)
    bench.run()
    assert set(+bench.states.keys) >= receivers > {"aircraft", "ledger"}


def test_state_from_a_later_release_is_refused():
    bench, (table_key, value) = Bench(), stored("states")[0]
    name, _, key = table_key.decode().partition("\x1f")
    later = bytes([bench.states.processors[name].state_version + 1])
    bench.table.partitions[bench.layout.home(key)][table_key] = value[:4] + later + value[5:]
    with pytest.raises(InputError, match="later release"):
        bench.states.change((name, key))
