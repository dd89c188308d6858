"""Simulated fleets as a folder of files that `run` and `publish` read as they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import msgspec
import polars as pl

from ...schemas.errors import InputError
from ...schemas.frames import FrameBlock
from ...schemas.inputs import Defect, Measurement, Utilisation
from ...schemas.times import iso
from .flight import deliveries, flights
from .logbook import defects, measurements, utilisation
from .operator_settings import HEADING, settings_toml
from .spec import FleetSpec

FrameFormat = Literal["csv", "parquet"]


@dataclass(frozen=True)
class SimulatedFiles:
    frames: Path
    defects: Path
    utilisation: Path
    measurements: Path
    settings: Path
    truth: Path

    @classmethod
    def within(cls, folder: Path) -> "SimulatedFiles":
        tables = (f"{name}.csv" for name in ("defects", "utilisation", "measurements"))
        names = ("frames", *tables, "qarwatch.toml", "ground-truth.json")
        return cls(*(folder / name for name in names))


def write_simulation(
    specs: Sequence[FleetSpec],
    folder: Path,
    frame_format: FrameFormat = "parquet",
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> SimulatedFiles:
    """Replaces an earlier simulation in the folder, and refuses to replace anything else."""
    files = SimulatedFiles.within(folder)
    _make_room(files)
    files.settings.write_text(settings_toml(specs), encoding="utf-8")
    _write_table(files.defects, Defect, [row for spec in specs for row in defects(spec)])
    hours = [row for spec in specs for row in utilisation(spec)]
    _write_table(files.utilisation, Utilisation, hours)
    readings = [row for spec in specs for row in measurements(spec)]
    _write_table(files.measurements, Measurement, readings)

    total = sum(1 for spec in specs for _ in deliveries(spec))
    truths = {}
    delivered = (flight for spec in specs for flight in flights(spec))
    for done, (block, truth) in enumerate(delivered, start=1):
        _write_frames(block, files.frames / f"{done:07d}-{truth.flight}.{frame_format}")
        truths[truth.flight] = truth
        progress(done, total)
    document = {
        "schema_version": 1,
        "simulated": True,
        "fleets": specs,
        "flights": [truths[flight] for flight in sorted(truths)],
    }
    files.truth.write_bytes(msgspec.json.encode(document) + b"\n")
    return files


def _make_room(files: SimulatedFiles) -> None:
    if not (files.settings.is_file() and files.settings.read_bytes().startswith(HEADING.encode())):
        for path in vars(files).values():
            if path.exists():
                raise InputError(f"{path} is not from an earlier simulation; choose another folder")
    files.frames.mkdir(parents=True, exist_ok=True)
    for path in files.frames.glob("[0-9]" * 7 + "-SIM-*"):
        path.unlink()


def _write_frames(block: FrameBlock, path: Path) -> None:
    names = {"tail": block.tail, "flight": block.flight, "fleet": block.fleet}
    table = pl.DataFrame(
        [
            *(pl.Series(field, [name] * len(block), pl.String) for field, name in names.items()),
            pl.Series("time", block.time),
            *(
                pl.Series(channel, samples, nan_to_null=True)
                for channel, samples in zip(block.channels, block.values, strict=True)
            ),
        ]
    )
    if path.suffix == ".csv":
        table.write_csv(path)
    else:
        table.write_parquet(path, statistics=False)


def _write_table(path: Path, kind: type[msgspec.Struct], records: Sequence[msgspec.Struct]) -> None:
    rows = [msgspec.to_builtins(record) for record in records]
    columns = {
        field.name: [_cell(field.name, row.get(field.name)) for row in rows]
        for field in msgspec.structs.fields(kind)
        if field.required or not rows or any(field.name in row for row in rows)
    }
    pl.DataFrame(columns).write_csv(path)


def _cell(field: str, value: Any) -> Any:
    if field == "time":
        return iso(value)
    return ";".join(value) if isinstance(value, tuple) else value
