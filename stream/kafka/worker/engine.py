"""Steps the processors through one fetch. Plain synchronous code, run off the event loop."""

import logging
import time
from collections import Counter
from typing import Any

import msgspec
from aiokafka import ConsumerRecord

from ....schemas.binary_block import MAGIC, decode_block, encode_block
from ....schemas.errors import InputError
from ....schemas.json_frames import decode_single_frame
from ....schemas.messages import Message, Topic
from ...core.processor import Handoff, Output
from ...pipeline import AIRCRAFT, intake
from ...settings import Settings
from ..client.layout import HANDOFF, Layout
from .findings import Spread, spread_flight
from .formats import Entry, Forwarded, Passed, decode_bundle
from .logs import Fetch
from .outbox import Outputs
from .runs import Joiner, Run
from .states import Held, Name, States

logger = logging.getLogger(__name__)


class Engine:
    def __init__(self, states: States, layout: Layout, settings: Settings) -> None:
        self.consumed: Counter[str] = Counter()
        self.forwarded = 0
        self._states = states
        self._layout = layout
        self._settings = settings
        self._decoders: dict[str, msgspec.msgpack.Decoder[Any]] = {}

    def apply(self, fetch: Fetch) -> Outputs:
        outputs = Outputs(self._layout)
        for (topic, partition), records in fetch.items():
            self.consumed[topic] += len(records)
            log = self._layout.log_name(topic, partition)
            if topic == Topic.FRAMES:
                self._frames(log, partition, records, outputs)
            elif topic == HANDOFF:
                for record in records:
                    self._bundle(log, record, outputs)
            else:
                for record in records:
                    outputs.add(self._intake(Topic(topic), record), (log, record.offset))
        return outputs

    def _intake(self, topic: Topic, record: ConsumerRecord) -> list[Output]:
        key = (record.key or b"").decode(errors="replace")
        origin = f"{record.topic}[{record.partition}]@{record.offset}"
        return intake(Message(topic, key, record.value or b"", origin), self._settings)

    def _frames(
        self, log: str, partition: int, records: list[ConsumerRecord], outputs: Outputs
    ) -> None:
        joiner = Joiner()
        for record in records:
            value = record.value or b""
            if not value.startswith(MAGIC) and (frame := decode_single_frame(value)):
                joiner.add_frame(record.offset, *frame)
                continue
            for output in self._intake(Topic.FRAMES, record):
                if isinstance(output, Handoff) and output.processor == AIRCRAFT:
                    joiner.add_block(record.offset, output.record)
                else:
                    outputs.add([output], (log, record.offset))
        for run in joiner.runs():
            tail = run.block.tail
            if self._layout.home(tail) == partition:
                self._step_aircraft(log, run, outputs)
            else:
                self.forwarded += len(run.offsets)
                block = encode_block(run.block)
                outputs.hand_off(Forwarded(AIRCRAFT, tail, log, run.offsets, run.lengths, block))

    def _step_aircraft(self, log: str, run: Run, outputs: Outputs) -> None:
        name = AIRCRAFT, run.block.tail
        held = self._states.change(name)
        block = run.after(held.positions.get(log, -1))
        if block is None:
            return
        held.admit(log, run.offsets[-1])
        held.spread = held.spread or Spread()
        first = float(block.time.min())
        if held.spread.note(log, first, float(block.time.max())):
            fleet = self._settings.fleet_of(block.tail, block.fleet)
            logs = {stretch.log for stretch in held.spread.stretches}
            alert = spread_flight(block.tail, fleet, first, logs)
            logger.error("%s", alert.summary)
            outputs.add([alert])
        self._step(name, held, block, outputs)

    def _bundle(self, log: str, record: ConsumerRecord, outputs: Outputs) -> None:
        try:
            entries = decode_bundle(record.value or b"")
        except msgspec.DecodeError as error:
            logger.error("Skipped %s@%d, which no worker wrote: %s", log, record.offset, error)
            return
        # A bundle can hold several entries for one key, and they share its offset.
        is_new: dict[Name, bool] = {}
        for entry in entries:
            name = entry.processor, entry.key
            if entry.processor not in self._states.processors:
                raise InputError(f"a later release handed a record to {entry.processor}: upgrade")
            held = self._states.change(name)
            if name not in is_new:
                is_new[name] = held.admit(log, record.offset)
            if is_new[name]:
                self._entry(entry, held, outputs)

    def _entry(self, entry: Entry, held: Held, outputs: Outputs) -> None:
        processor = self._states.processors[entry.processor]
        if isinstance(entry, Forwarded):
            run = Run(entry.offsets, entry.lengths, decode_block(entry.block))
            self._step_aircraft(entry.log, run, outputs)
        elif isinstance(entry, Passed):
            if entry.source is None or held.admit(*entry.source):
                if entry.processor not in self._decoders:
                    self._decoders[entry.processor] = msgspec.msgpack.Decoder(processor.record_type)
                record = self._decoders[entry.processor].decode(entry.record)
                self._step((entry.processor, entry.key), held, record, outputs)
        elif processor.unsettled(held.state):
            outputs.add(processor.settle(held.state))

    def _step(self, name: Name, held: Held, record: Any, outputs: Outputs) -> None:
        held.touched = time.time()
        try:
            outputs.add(self._states.processors[name[0]].step(held.state, record))
        except Exception as error:
            error.add_note(f"while stepping {name} to {held.positions}")
            raise
