"""Trains a fleet's model, and measures it and the usual alternatives on held-out flights."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...models.cimk import CIMK
from ...models.cimk.regressors import BASELINES, fit_baseline
from ...schemas.fields import is_simulated
from .dataset import Dataset
from .model import Channel, Errors, FlapModel, ModelCard, TrainingData
from .retractions import Array, features, robust_sd

# How many times `train` calls `progress`.
STEPS = 2 + len(BASELINES)
_HELD_OUT_SHARE = 0.25
_HELD_OUT_FLIGHTS = (3, 250)
_RESIDUALS_KEPT = 2000
# The valid range is that of the training flights, widened on each side by this share.
_RANGE_MARGIN = 0.15


def train(
    data: Dataset,
    *,
    samples: int = 800,
    seed: int = 0,
    simulated: bool = False,
    progress: Callable[[str], None] = lambda step: None,
) -> FlapModel:
    """The held-out flights are never trained on, so the errors are this very model's."""
    rng = np.random.default_rng(seed)
    flights = rng.permutation(np.unique(data.flights))
    count = int(np.clip(_HELD_OUT_SHARE * len(flights), *_HELD_OUT_FLIGHTS))
    held_out = np.isin(data.flights, flights[:count])
    fit = rng.permutation(np.flatnonzero(~held_out))[:samples]
    test = np.flatnonzero(held_out)
    x, split, groups = features(data.inputs, data.channels), data.split, data.flights[fit]

    progress("Fitting CIMK")
    assembly = CIMK(random_state=seed).fit(x[fit], data.flaps[fit], groups).assembly_
    channels = _ranges(data.channels, data.inputs[~held_out])
    flap_errors = data.flaps[test] - assembly.predict(x[test])
    residuals = {"CIMK": flap_errors @ [1.0, -1.0]}
    for name in BASELINES:
        progress(f"Fitting {name}")
        predict = fit_baseline(name, x[fit], split[fit], groups, seed)
        residuals[name] = split[test] - predict(x[test])
    residuals["mean"] = split[test] - split[fit].mean()

    progress("Finding sensitivities")
    by_flight = [data.flights[test] == flight for flight in np.unique(data.flights[test])]
    left, right = np.abs(flap_errors).mean(axis=0).round(5).tolist()
    medians = np.array([np.median(residuals["CIMK"][rows]) for rows in by_flight])
    card = ModelCard(
        fleet=data.windows[0].fleet,
        simulated=simulated or any(is_simulated(one.fleet, one.tail) for one in data.windows),
        channels=channels,
        data=TrainingData(
            first=data.windows[0].start,
            last=data.windows[-1].start,
            tails=len({window.tail for window in data.windows}),
            training_flights=len(np.unique(groups)),
            training_samples=len(fit),
            held_out_flights=len(by_flight),
            held_out_samples=len(test),
            dropped=data.dropped,
            seed=seed,
        ),
        errors=Errors(
            left=left,
            right=right,
            split={name: round(float(np.abs(one).mean()), 5) for name, one in residuals.items()},
            beats_mean=_beats_constant(residuals["CIMK"], split[test], split[fit], by_flight),
            flight_sd=round(robust_sd(medians), 5),
        ),
    )
    scatter = rng.permutation(residuals["CIMK"])[:_RESIDUALS_KEPT].round(4)
    return FlapModel(card, assembly, data.inputs[fit], scatter).with_sensitivities()


def _ranges(names: list[str], inputs: Array) -> list[Channel]:
    # Percentiles, so that one dropout cannot make every value valid.
    lows, highs = np.percentile(inputs, [0.2, 99.8], axis=0)
    margins = _RANGE_MARGIN * (highs - lows)
    return [
        Channel(name, float(low), float(high))
        for name, low, high in zip(names, lows - margins, highs + margins, strict=True)
    ]


def _beats_constant(
    residuals: Array, observed: Array, trained_on: Array, by_flight: list[NDArray[np.bool_]]
) -> bool:
    """Better by 5% and by two standard errors over flights.

    The median must be beaten too: on skewed splits any robust fit beats the mean with no help
    from the inputs.
    """
    constants = (np.abs(observed - centre(trained_on)) for centre in (np.mean, np.median))
    plain = min(constants, key=np.mean)
    gains = np.array([(plain - np.abs(residuals))[rows].mean() for rows in by_flight])
    error = gains.std(ddof=1) / np.sqrt(len(gains))
    return bool(gains.mean() > max(2 * error, 0.05 * plain.mean(), 1e-6))
