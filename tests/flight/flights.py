"""Small flights with known answers, and a harness that runs the aircraft processor on them."""

import csv
from dataclasses import replace
from itertools import pairwise

import msgspec
import numpy as np

from qarwatch.schemas.channels import CHANNELS
from qarwatch.schemas.flap_windows import FlapWindow
from qarwatch.schemas.flights import FlightRecord
from qarwatch.schemas.frames import FrameBlock
from qarwatch.schemas.outputs import Alert, DeadLetter
from qarwatch.schemas.times import parse_time
from qarwatch.stream.monitor.aircraft import AircraftProcessor
from qarwatch.stream.monitor.aircraft_state import copied
from qarwatch.stream.settings import settings_from
from tests.needs import real_data

START = parse_time("2026-03-10T06:00:00Z")
DAY = 86_400
LIFT_OFF, TOUCHDOWN, LENGTH = 100, 820, 960
HOURS = (TOUCHDOWN - LIFT_OFF) / 3600
# Seconds and angles: out on the ground, in after take-off, out to land, in on the ground.
SCHEDULE = ((30, 0), (45, 15), (150, 15), (165, 0), (700, 0), (730, 30), (850, 30), (880, 0))
PHASES = ["ground", "takeoff_retraction", "extension", "ground"]


def flight(day=0, *, lag=0.0, schedule=SCHEDULE, staggered=True, tail="T1", named=True):
    """One row a second. Staggered sides are sampled on alternate seconds, as on a B737."""
    seconds = np.arange(LENGTH, dtype=float)
    knots, angles = zip(*schedule, strict=True)
    left, right = np.interp(seconds, knots, angles), np.interp(seconds - lag, knots, angles)
    if staggered:
        left[1::2] = right[::2] = np.nan
    airborne = (seconds >= LIFT_OFF) & (seconds < TOUCHDOWN)
    columns = {
        "flap_left": left,
        "flap_right": right,
        "airborne": airborne,
        "airspeed": np.where(airborne, 180, 20),
        "altitude": 10 * seconds,
    }
    name = f"F{day}" if named else None
    return FrameBlock.from_columns(tail, START + day * DAY + seconds, columns, flight=name)


def specimen():
    with real_data("flights/b737_specimen.csv").open() as file:
        rows = list(csv.DictReader(file))
    columns = {c: [float(row[c] or "nan") for row in rows] for c in CHANNELS if c in rows[0]}
    times = [parse_time(row["time"]) for row in rows]
    return FrameBlock.from_columns("SPECIMEN", times, columns, flight="SPECIMEN-1")


def changed(block, channel, rows, to):
    """`to` is a value, or a function of the old samples. Unsampled cells stay unsampled."""
    block = replace(block, values=block.values.copy())
    samples = block.column(channel)
    new = to(samples[rows]) if callable(to) else to
    samples[rows] = np.where(np.isnan(samples[rows]), np.nan, new)
    return block


def without(block, *channels):
    kept = {c: block.column(c) for c in block.channels if c not in channels}
    return FrameBlock.from_columns(block.tail, block.time, kept, flight=block.flight)


def held(block):
    """As a decoder gives it that repeats each sample until the next."""
    rows = np.maximum.accumulate(np.where(np.isnan(block.values), 0, np.arange(len(block))), axis=1)
    return replace(block, values=np.take_along_axis(block.values, rows, axis=1))


def joined(*blocks):
    times, values = zip(*((block.time, block.values) for block in blocks), strict=True)
    return replace(blocks[0], time=np.concatenate(times), values=np.hstack(values))


def mistimed(block, rows, seconds):
    time = block.time.copy()
    time[rows] += seconds
    return replace(block, time=time)


def with_channels(block, **columns):
    kept = {channel: block.column(channel) for channel in block.channels}
    return FrameBlock.from_columns(block.tail, block.time, kept | columns, flight=block.flight)


class Monitor:
    """Stores and reloads the state around every step, as a worker may.

    Keywords are flap settings, but for `detectors`. Its lists hold what stands, but for `outputs`.
    """

    def __init__(self, *blocks, detectors=None, **flap_settings):
        settings = settings_from({"flaps": flap_settings, "detectors": detectors or {}})
        self.processor = AircraftProcessor(settings)
        self.state = self.processor.initial(blocks[0].tail if blocks else "T1")
        self.outputs = []
        self.feed(*blocks)
        self.settle()

    def feed(self, *blocks):
        for block in blocks:
            self.outputs += self.processor.step(self.state, block)
            self.state = copied(self.state)
        return self

    def settle(self):
        self.outputs += self.processor.settle(self.state)
        return self

    @property
    def windows(self):
        standing = (window for window in self.standing(FlapWindow) if not window.withdrawn)
        return sorted(standing, key=lambda window: window.start)

    @property
    def flights(self):
        standing = (record for record in self.standing(FlightRecord) if not record.withdrawn)
        return sorted(standing, key=lambda record: record.start)

    @property
    def verdicts(self):
        return [record.verdict for record in self.flights]

    @property
    def phases(self):
        return [window.phase for window in self.windows]

    @property
    def hours(self):
        return sum(self.state.timeline.airborne.by_fleet_and_month.values()) / 3_600_000

    @property
    def frames(self):
        return self.state.tally.frames

    @property
    def problems(self):
        return [alert.evidence["problem"] for alert in self.alerts("data_quality")]

    @property
    def severities(self):
        return [alert.severity for alert in self.alerts("flap_asymmetry")]

    @property
    def kinds(self):
        """Of the alerts that are more than notices."""
        return [alert.kind for alert in self.alerts() if alert.kind != "data_quality"]

    @property
    def dead_letters(self):
        return self.of(DeadLetter)

    def alerts(self, kind=None):
        firing = (alert for alert in self.standing(Alert) if alert.status == "firing")
        return [alert for alert in firing if kind in (None, alert.kind)]

    @property
    def results(self):
        """All that must be the same however the frames arrived."""
        records = [*self.windows, *self.flights, *sorted(self.alerts(), key=lambda a: a.id)]
        return [msgspec.structs.replace(r, revision=0) for r in records], self.hours, self.frames

    def standing(self, kind):
        latest = {}
        for record in self.of(kind):
            if record.id not in latest or record.revision >= latest[record.id].revision:
                latest[record.id] = record
        return list(latest.values())

    def of(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]


def in_pieces(block, edges, pause=lambda stop: False, **settings):
    """A monitor that was given the block cut at these rows, with a pause after some."""
    monitor = Monitor(block[:0], **settings)
    for start, stop in pairwise(sorted({0, *edges, len(block)})):
        monitor.feed(block[start:stop])
        # A pause forces a guess about the first frames after a break in the clock.
        if pause(stop) and not monitor.state.timeline.waiting:
            monitor.settle()
    return monitor.settle()


def jammed(block):
    """The right flap stays up for the landing, which is a split of 30°."""
    return changed(block, "flap_right", slice(700, None), 0)


def airliner(day=0, *, schedule=SCHEDULE, lever=None, unit=lambda degrees: degrees, speeds=None):
    """A flight with a real course of airspeed, and a lever. Schedules are seconds and values.

    By default the lever leads each movement of `schedule`.
    """
    seconds = np.arange(LENGTH)
    speeds = speeds or (
        (70, 0), (100, 150), (150, 185), (230, 250), (620, 250), (700, 185), (740, 138), (820, 135),
        (850, 10),
    )  # fmt: skip
    lever = lever or [(0, 0), *((t - 1, b) for (t, a), (_, b) in pairwise(schedule) if a != b)]
    moments, levels = np.array(lever, dtype=float).T
    return with_channels(
        flight(day, schedule=schedule),
        airspeed=np.interp(seconds, *zip(*speeds, strict=True)),
        flap_lever=unit(levels[np.searchsorted(moments, seconds, "right") - 1]),
    )
