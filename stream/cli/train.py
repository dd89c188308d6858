"""`qarwatch train` trains a fleet's flap model and reports how good it is."""

from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Annotated

import msgspec
from rich.table import Table
from typer import Option

from ...schemas.errors import InputError
from ...schemas.flap_windows import FlapWindow
from ...schemas.messages import Topic
from ..batch import process
from ..files.loading import Reader, list_files
from ..files.profile import load_profile
from ..pipeline import LocalRunner
from ..settings import Settings
from ..settings.load import load_settings
from ..store.results import read_lines, results_file
from ..surrogate import training
from ..surrogate.dataset import build_dataset, of_one_fleet, retractions
from ..surrogate.model import FlapModel
from ..surrogate.model_file import read_model, write_model
from ..terminal import plain, progress, stdout
from . import options


def command(
    out: Annotated[Path, Option(help="The model file to write.", metavar="FILE")],
    frames: options.Frames = None,
    windows: Annotated[
        list[Path] | None,
        Option(help="Stored flap windows, or a results folder.", metavar="F"),
    ] = None,
    fleet: Annotated[str | None, Option(help="The fleet to train for.")] = None,
    without: Annotated[list[str] | None, Option(help="An input to leave out. Repeatable.")] = None,
    samples: Annotated[int, Option(min=50, max=20_000, help="The most samples to fit.")] = 800,
    seed: Annotated[int, Option(min=0, max=2**31, help="The same seed gives the same model.")] = 0,
    simulated: Annotated[
        bool, Option("--simulated", help="Mark the data as simulated. Ours is recognised.")
    ] = False,
    profile: options.Profile = None,
    tail: options.Tail = None,
    date: options.Date = None,
    date_order: options.DateOrder = None,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Train a fleet's flap model on take-off retractions, and test it on held-out flights."""
    if not (frames or windows):
        raise InputError("give flight data with --frames, or stored flap windows with --windows")
    if out.is_dir():
        raise InputError(f"{out} is a folder; give --out the name of a file, such as model.json")
    found = _standing(window for path in windows or () for window in _stored(path))
    reader = Reader(load_profile(profile, tail=tail, date=date, date_order=date_order))
    if files := list_files({"frames": frames}):
        runner = LocalRunner(_without_models(load_settings(config, {"fleet": fleet})))
        with progress("Finding take-off retractions") as advance:
            records = process(runner, reader.read(files, advance))
            found += _standing(record for record in records if isinstance(record, FlapWindow))
    data = build_dataset(of_one_fleet(retractions(found), fleet), without or ())
    with progress(
        f"Fitting CIMK and four other models to {len(data.windows)} retractions"
    ) as advance:
        steps = count()
        model = training.train(
            data,
            samples=samples,
            seed=seed,
            simulated=simulated,
            progress=lambda step: advance(next(steps) / training.STEPS),
        )
    write_model(model, out)
    model = read_model(out)
    if as_json:
        card = {"model": model.name, **msgspec.structs.asdict(model.card), "notes": model.notices()}
        print(msgspec.json.encode(card).decode())
    else:
        _show(model, out)
    reader.require_all_read()


def _stored(path: Path) -> Iterator[FlapWindow]:
    return read_lines(results_file(path, Topic.FLAP_WINDOWS) if path.is_dir() else path, FlapWindow)


def _standing(windows: Iterable[FlapWindow]) -> list[FlapWindow]:
    """The retractions, less those that a later revision withdrew or found to be something else."""
    latest: dict[str, tuple[int, FlapWindow | None]] = {}
    for window in windows:
        if window.id not in latest or window.revision > latest[window.id][0]:
            wanted = window.phase == "takeoff_retraction" and not window.withdrawn
            latest[window.id] = window.revision, window if wanted else None
    return [window for _, window in latest.values() if window]


def _without_models(settings: Settings) -> Settings:
    """The model that the settings name may be the very one that is yet to be trained."""
    none = Settings().model
    fleets = {name: msgspec.structs.replace(f, model=none) for name, f in settings.fleets.items()}
    return msgspec.structs.replace(settings, model=none, fleets=fleets)


def _show(model: FlapModel, path: Path) -> None:
    data, errors = model.card.data, model.card.errors
    stdout.print(
        f"Trained on {data.training_samples:,} samples from {data.training_flights:,} flights; "
        f"tested on {data.held_out_samples:,} from {data.held_out_flights:,} other flights."
    )
    stdout.print(f"Inputs: {', '.join(model.channels)}")
    if data.dropped:
        stdout.print(
            "Dropped: " + ", ".join(f"{name} ({why})" for name, why in data.dropped.items())
        )
    table = Table("Model", "Held-out mean absolute error of the split", box=None, pad_edge=False)
    for name, error in errors.split.items():
        table.add_row(name, f"{error:.3f}°")
    stdout.print("", table, "", sep="\n")
    stdout.print(
        f"CIMK's error is {errors.left:.3f}° on the left flap, {errors.right:.3f}° on the right."
    )
    for notice in model.notices():
        stdout.print(plain(notice), style="yellow")
    stdout.print(plain(f"Wrote {model.name} to {path}."))
