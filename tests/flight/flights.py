"""Small flights with known answers, and a harness that runs the aircraft processor on them."""

import csv
from dataclasses import replace

import msgspec
import numpy as np

from qarwatch.schemas.channels import CHANNELS
from qarwatch.schemas.flap_windows import FlapWindow
from qarwatch.schemas.frames import FrameBlock
from qarwatch.schemas.outputs import Alert, DeadLetter
from qarwatch.schemas.times import parse_time
from qarwatch.stream.flight.aircraft import Aircraft, AircraftProcessor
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


class Monitor:
    """Stores and reloads the state around every step, as a worker may."""

    def __init__(self, *blocks, **flap_settings):
        self.processor = AircraftProcessor(settings_from({"flaps": flap_settings}))
        self.state = self.processor.initial(blocks[0].tail if blocks else "T1")
        self.outputs = []
        self.feed(*blocks)
        self.settle()

    def feed(self, *blocks):
        for block in blocks:
            self.outputs += self.processor.step(self.state, block)
            self.state = msgspec.msgpack.decode(msgspec.msgpack.encode(self.state), type=Aircraft)
        return self

    def settle(self):
        self.outputs += self.processor.settle(self.state)
        return self

    @property
    def windows(self):
        ranked = sorted(self.of(FlapWindow), key=lambda window: window.revision)
        return sorted({w.id: w for w in ranked}.values(), key=lambda window: window.start)

    @property
    def phases(self):
        return [window.phase for window in self.windows]

    @property
    def hours(self):
        return sum(self.state.timeline.airborne.by_fleet_and_month.values()) / 3_600_000

    @property
    def problems(self):
        return [alert.evidence["problem"] for alert in self.alerts("data_quality")]

    @property
    def severities(self):
        return [alert.severity for alert in self.alerts("flap_asymmetry")]

    @property
    def dead_letters(self):
        return self.of(DeadLetter)

    def alerts(self, kind=None):
        return [alert for alert in self.of(Alert) if kind in (None, alert.kind)]

    def of(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]
