"""Reads a file as `run` would, and gives back what came of it."""

from typing import NamedTuple

import msgspec
import numpy as np

from qarwatch.schemas.frames import FrameBlock
from qarwatch.schemas.times import iso
from qarwatch.stream.files.frames.blocks import open_recording, read_frames
from qarwatch.stream.files.profile import Profile
from qarwatch.stream.files.records import RecordTable
from qarwatch.stream.files.source import BadRow, open_source


class Read(NamedTuple):
    items: list
    bad: list
    notes: str

    def samples(self, channel):
        """Pairs of time and value."""
        return [
            (iso(time), round(value, 3))
            for block in self.items
            if channel in block.channels
            for time, value in zip(block.time.tolist(), block.column(channel).tolist(), strict=True)
            if not np.isnan(value)
        ]

    def values(self, channel):
        return [value for _, value in self.samples(channel)]

    def clock(self, channel="flap_left"):
        return [time[11:-1] for time, _ in self.samples(channel)]

    def field(self, name):
        return [record.get(name) for record in self.items]


def read(path, content=None, kind="frames", **profile):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    with open_source(path, msgspec.convert(profile, Profile)) as source:
        if kind == "frames":
            found = list(read_frames(source, open_recording(source)))
        else:
            found = list(RecordTable(source, kind).messages())
    good = [item for item in found if not isinstance(item, BadRow)]
    return Read(
        [
            item if isinstance(item, FrameBlock) else msgspec.json.decode(item.value)
            for item in good
        ],
        [item for item in found if isinstance(item, BadRow)],
        "\n".join(source.notes),
    )
