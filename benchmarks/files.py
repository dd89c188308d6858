"""Time and memory of reading ever larger files, beside only parsing them with `csv`."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from benchmarks.tables import table
from qarwatch.stream.simulator import NO_ARTEFACTS, FleetSpec, flights

_FLIGHTS = (100, 1000)


def write_flights(path: Path, count: int) -> None:
    """One CSV file of simulated flights, with times in ISO 8601."""
    spec = FleetSpec(tails=20, flights=count // 20, artefacts=NO_ARTEFACTS)
    with path.open("wb") as file:
        for number, (block, _) in enumerate(flights(spec)):
            columns = pl.DataFrame(dict(zip(block.channels, block.values, strict=True)))
            columns.fill_nan(None).with_columns(
                tail=pl.lit(block.tail),
                flight=pl.lit(block.flight),
                time=pl.Series(block.time * 1000).cast(pl.Int64).cast(pl.Datetime("ms")),
            ).write_csv(file, include_header=not number, float_precision=3)


def measured(*arguments: object) -> tuple[float, float]:
    """A command's CPU seconds and peak megabytes."""
    command = [sys.executable, "-m", "qarwatch.stream", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory(prefix="qarwatch-bench-") as scratch:
        path, out = Path(scratch) / "flights.csv", Path(scratch) / "out"
        for count in _FLIGHTS:
            write_flights(path, count)
            began = time.process_time()
            with path.open(newline="") as file:
                frames = sum(1 for _ in csv.reader(file)) - 1
            parsing = time.process_time() - began
            seconds, peak = measured("run", "--frames", path, "--out", out)
            size = f"{path.stat().st_size / 1e6:.0f}"
            rows.append(
                [size, f"{frames:,}", f"{seconds:.1f}", f"{seconds / parsing:.1f}", f"{peak:.0f}"]
            )
    print(table(["CSV, MB", "Frames", "`run`, CPU s", "Over `csv.reader` alone", "Peak MB"], rows))


if __name__ == "__main__":
    main()
