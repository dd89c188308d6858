"""A file of flight data as blocks in time order."""

from collections.abc import Iterator
from tempfile import SpooledTemporaryFile

from qarwatch.schemas.frames import FrameBlock
from qarwatch.stream.files.frames.checks import Checks
from qarwatch.stream.files.frames.ordering import TimeOrder
from qarwatch.stream.files.frames.recording import Recording
from qarwatch.stream.files.frames.tabular import tabular_recording
from qarwatch.stream.files.source import BadRow, Source

_SPOOL_IN_MEMORY = 8 << 20
_BAD_ROWS_TO_GIVE_UP = 100_000


def open_recording(source: Source) -> Recording:
    # Imported late: each of these libraries takes longer to load than a flight takes to read.
    if source.format == "hdf5":
        from qarwatch.stream.files.frames.hdf5 import hdf5_recording

        return hdf5_recording(source)
    if source.format == "mat":
        from qarwatch.stream.files.frames.dashlink import dashlink_recording

        return dashlink_recording(source)
    return tabular_recording(source)


def read_frames(source: Source, recording: Recording) -> Iterator[FrameBlock | BadRow]:
    """Reading counts as the first half of the progress, and handing on as the second."""
    report, checks = source.progress, Checks(source, recording.channels)
    source.progress = lambda share: report(share / 2)
    with SpooledTemporaryFile(_SPOOL_IN_MEMORY) as spool:
        order = TimeOrder(spool)
        held: list[BadRow] = []
        for item in recording.blocks():
            if isinstance(item, BadRow):
                held.append(item)
            else:
                checks.observe(item)
                order.add(item)
            if order.frames:
                yield from held
                held = []
            elif len(held) > _BAD_ROWS_TO_GIVE_UP:
                break
        if held:
            raise source.error(f"no row can be used; line {held[0].line}: {held[0].reason}")
        if not order.frames:
            source.note("the file holds no frames")
            return
        checks.conclude()
        sent = 0
        for block in order.blocks():
            yield checks.corrected(block)
            sent += len(block)
            report((1 + sent / order.frames) / 2)
