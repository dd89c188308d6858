"""`qarwatch life` predicts a new unit's failure rates and MTBF from those of others."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from rich.table import Table
from typer import Argument, Option

from ...models.life import RateModel, fit_hazards, fit_rate_model
from ...models.series_checks import Floats
from ...schemas.errors import InputError
from ..files.life_tables import Matrix, read_factors, read_rates
from ..files.profile import load_profile
from ..terminal import plain, stdout
from . import options

# The curve goes on to these multiples of the oldest observed age.
_BEYOND = np.array([1.5, 2.0, 3.0])
_IMPLAUSIBLE_FAILURES = 1e-3


def command(
    tables: Annotated[
        list[Path] | None, Argument(help="The two tables.", metavar="[FACTORS RATES]")
    ] = None,
    factors: Annotated[Path | None, Option(help="Factors of each unit.", metavar="FILE")] = None,
    rates: Annotated[Path | None, Option(help="Failure rates by age.", metavar="FILE")] = None,
    unit: Annotated[
        list[str] | None, Option(help="The unit to predict. Default: each without rates.")
    ] = None,
    per_hours: Annotated[
        float, Option(min=1e-9, help="The rates are failures in this many hours.")
    ] = 1e6,
    profile: options.Profile = None,
    as_json: options.Json = False,
) -> None:
    """Predict a new operating unit's failure rates from its factors, and the MTBF they imply."""
    paths = [path for path in (factors, *(tables or ()), rates) if path]
    if len(paths) != 2:
        raise InputError("give a factor table and a rate table: --factors FILE --rates FILE")
    given = load_profile(profile)
    known, ages = read_rates(paths[1], given)
    rated = [u for u, row in zip(known.units, known.values, strict=True) if not np.isnan(row).all()]
    table = read_factors(paths[0], given, rated)
    wanted = unit or [name for name in table.units if name not in rated]
    if not wanted:
        raise InputError("every unit has rates; add a new unit's factors, or name one with --unit")

    # Every unit without rates is predicted from the same units, so by the same model.
    @cache
    def model_from(*units: str) -> RateModel:
        return fit_rate_model(_rows(table, units), _rows(known, units))

    results = []
    for name in wanted:
        if name not in table.units:
            raise InputError(f"{paths[0]} has no unit {name}, only {', '.join(table.units)}")
        try:
            model = model_from(*(other for other in rated if other != name))
            results.append(_predict(model, table, name, ages, per_hours))
        except ValueError as error:
            raise InputError(f"{paths[1]}: {error}") from None
    for result in results:
        if as_json:
            print(msgspec.json.encode(result).decode())
        else:
            _show(result)


def _rows(matrix: Matrix, units: Iterable[str]) -> Floats:
    return matrix.values[[matrix.units.index(unit) for unit in units]]


def _predict(
    model: RateModel, factors: Matrix, unit: str, ages: Floats, per_hours: float
) -> dict[str, Any]:
    own = _rows(factors, [unit])[0]
    rates = model.predict(own)
    curve_ages = np.append(ages, _BEYOND * ages[-1])
    notes = []
    if model.fair_error >= model.mean_error:
        notes.append("The factors predict no better than the mean of the other units.")
    if outside := np.array(factors.labels)[model.outside(own)].tolist():
        notes.append(f"These factors lie beyond those of every known unit: {', '.join(outside)}.")
    if rates.mean() / per_hours * ages[-1] < _IMPLAUSIBLE_FAILURES:
        notes.append(
            f"The rates were read as per {per_hours:,.0f} hours; --per-hours changes that."
        )
    notes.append(f"No rate is known beyond {ages[-1]:g} h, so the spread of MTBFs is the answer.")
    return {
        "unit": unit,
        "kernel": str(model.kernel),
        "error": model.error,
        "fair_error": model.fair_error,
        "mean_error": model.mean_error,
        "per_hours": per_hours,
        "ages": ages.tolist(),
        "rates": rates.tolist(),
        "curve_ages": curve_ages.tolist(),
        "hazards": [
            {
                "shape": fit.shape,
                "mtbf": fit.mtbf,
                "extrapolated": fit.extrapolated,
                "rms_error": fit.rms_error * per_hours,
                "reliability": fit.reliability(curve_ages).tolist(),
            }
            for fit in fit_hazards(ages, rates / per_hours)
        ],
        "notes": notes,
    }


def _show(result: dict[str, Any]) -> None:
    hazards = result["hazards"]
    stdout.print(plain(f"Unit {result['unit']}, by SVR ({result['kernel']})"), style="bold")
    stdout.print(
        f"Leave-one-unit-out error: {result['error']:.4g}; {result['fair_error']:.4g} when the "
        f"kernel is chosen without the unit; {result['mean_error']:.4g} for the others' mean."
    )
    stdout.print(f"\nThe rate per {result['per_hours']:,.0f} h, and reliability by hazard shape:")
    curve = Table("Age, h", "Rate", *(hazard["shape"] for hazard in hazards), box=None)
    for at, age in enumerate(result["curve_ages"]):
        rate = f"{result['rates'][at]:.4g}" if at < len(result["rates"]) else "unknown"
        curve.add_row(f"{age:g}", rate, *(f"{h['reliability'][at]:.3f}" for h in hazards))
    lives = Table("Hazard shape", "MTBF, h", "Of it extrapolated", "Error of the fit", box=None)
    for hazard in hazards:
        finite = hazard["mtbf"] is not None
        life = (
            (f"{hazard['mtbf']:,.0f}", f"{hazard['extrapolated']:.0%}") if finite else ("none", "")
        )
        lives.add_row(hazard["shape"], *life, f"{hazard['rms_error']:.3g}")
    stdout.print(curve, "", lives, "", sep="\n")
    for note in result["notes"]:
        stdout.print(plain(note), style="yellow")
