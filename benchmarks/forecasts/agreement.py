"""Plain GM(1,1) against the independent `greytheory` package."""

import warnings

import numpy as np
from greytheory import GreyGM11

from benchmarks.forecasts.accuracy import histories
from benchmarks.forecasts.series import Series
from benchmarks.tables import table, verdict
from qarwatch.models.grey import fit_gm11


def _theirs(window: np.ndarray) -> float:
    model = GreyGM11()
    for month, value in enumerate(window):
        model.add_pattern(value, str(month))
    # It warns about a window of zeros, and still answers.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return float(model.forecast(1)[-1].forecast_value)


def report(samples: Series) -> str:
    windows = [past[-8:] for counts in samples.values() for past in histories(counts)]
    differences = []
    for window in windows:
        try:
            theirs = _theirs(window)
        except ValueError:
            continue
        differences.append(abs(fit_gm11(window).forecast()[0] - theirs) / max(1, abs(theirs)))
    worst = max(differences)
    header = ["8-month windows", "Refused by greytheory", "Largest difference", "Under 1e-6"]
    refused = len(windows) - len(differences)
    return table(header, [[str(len(windows)), str(refused), f"{worst:.1e}", verdict(worst < 1e-6)]])
