"""`qarwatch publish` sends files, or a folder as it fills, to the input topics."""

import signal
import time
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import msgspec
from typer import Option

from ...schemas.errors import InputError
from ...schemas.messages import Message, Topic
from ..files.folders import FolderWatch, SentFiles
from ..files.loading import InputFile, Reader, Refusal, all_inputs
from ..files.matching import detect_kind
from ..files.profile import Profile, load_profile
from ..files.source import open_source
from ..kafka import Publisher
from ..kafka.client.connection import BrokerAway
from ..pipeline import dead_letter
from ..settings import Settings
from ..settings.load import load_settings
from ..terminal import plain, progress, stderr, stdout
from . import options

_SENT_FILES = ".qarwatch-sent"
_RETRY_S = 5.0


def command(
    frames: options.Frames = None,
    defects: options.Defects = None,
    utilisation: options.Utilisation = None,
    measurements: options.Measurements = None,
    follow: Annotated[
        Path | None, Option(help="Send each file that is finished here, once.", metavar="DIR")
    ] = None,
    quiet_seconds: Annotated[
        float, Option(min=0.1, help="With --follow: unchanged for this long means finished.")
    ] = 5.0,
    sent: Annotated[
        Path | None,
        Option(help=f"With --follow: the list of sent files (DIR/{_SENT_FILES}).", metavar="FILE"),
    ] = None,
    profile: options.Profile = None,
    tail: options.Tail = None,
    fleet: options.Fleet = None,
    date: options.Date = None,
    date_order: options.DateOrder = None,
    correction: options.Correction = None,
    broker: options.Broker = None,
    config: options.Config = None,
) -> None:
    """Send files to the input topics. Sending a file again is harmless."""
    settings = load_settings(config, {"broker": broker})
    given = load_profile(
        profile, tail=tail, fleet=fleet, date=date, date_order=date_order, correction=correction
    )
    if correction and not (frames or follow):
        raise InputError("--correction is for flight data: give --frames or --follow")
    if follow and not follow.is_dir():
        raise InputError(f"{follow} is not a folder")
    reader = Reader(given)
    if frames or defects or utilisation or measurements or not follow:
        files = all_inputs(frames, defects, utilisation, measurements)
        with Publisher(settings=settings) as publisher, progress("Publishing") as advance:
            _send(publisher, reader.read(files, advance))
        stdout.print(f"Sent {reader.summary()}.")
    if follow:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        record = SentFiles(sent or follow / _SENT_FILES, settings.topic_prefix, given.correction)
        stderr.print(plain(f"Following {follow}. Ctrl-C ends it."))
        with closing(record), suppress(KeyboardInterrupt):
            _follow(FolderWatch(follow, record, quiet_seconds), record, settings, given)
    reader.require_all_read()


def _send(publisher: Publisher, inputs: Iterable[Message | Refusal]) -> None:
    for item in inputs:
        if isinstance(item, Refusal):
            letter = dead_letter(*item)
            publisher.send(Topic.DEAD_LETTER, letter.id, msgspec.json.encode(letter))
        else:
            publisher.send(item.topic, item.key, item.value)


def _follow(watch: FolderWatch, record: SentFiles, settings: Settings, profile: Profile) -> None:
    while True:
        try:
            with Publisher(settings=settings) as publisher:
                while True:
                    _send_finished(publisher, watch, record, profile)
                    time.sleep(min(watch.quiet_s / 2, 1.0))
        except BrokerAway as error:
            stderr.print(plain(f"{error}; trying again"), style="yellow")
            time.sleep(_RETRY_S)


def _send_finished(
    publisher: Publisher, watch: FolderWatch, record: SentFiles, profile: Profile
) -> None:
    for path, stamp, digest in watch.finished():
        reader = Reader(profile)
        try:
            with open_source(path, profile) as source:
                kind = detect_kind(source)
                if kind == "series":
                    raise source.error("a series has no topic; give it to `qarwatch forecast`")
        except (InputError, OSError) as error:
            reader.leave_out(path, error)
        else:
            if kind != "frames" and digest in record.superseded:
                # A correction is of flights. Old logbooks sent again could undo later entries.
                record.add(stamp, digest)
                continue
            _send(publisher, reader.read([InputFile(kind, path, in_folder=True)]))
            publisher.flush()
        if reader.unreadable:
            watch.given_up.add(stamp)
        else:
            record.add(stamp, digest)
            stdout.print(plain(f"{path}: sent {reader.summary()}."))
