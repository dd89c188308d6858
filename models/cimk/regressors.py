"""The usual regressors that a surrogate has to beat, each tuned by cross-validation."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.svm import SVR

from .kernel import Array, factorise, solve
from .kernel_fit import fit_plain_kernel
from .scaling import Scaling

BASELINES = ("response surface", "Kriging", "SVR", "neural network")
FOLDS = 3
_MOST_FOR_LIKELIHOOD = 500


def _candidates(name: str, inputs: int, seed: int) -> tuple[Any, list[dict[str, list[Any]]]]:
    if name == "response surface":
        quadratic = Pipeline([("terms", PolynomialFeatures(2)), ("ridge", Ridge())])
        return quadratic, [{"ridge__alpha": list(np.logspace(-4, 4, 9))}]
    if name == "SVR":
        gammas = [scale / inputs for scale in (0.03, 0.15, 0.75)]
        return SVR(max_iter=50_000), [{"C": [1, 10, 100], "gamma": gammas, "epsilon": [0.01, 0.1]}]
    if name == "neural network":
        network = MLPRegressor(hidden_layer_sizes=(32,), solver="lbfgs", random_state=seed)
        return network, [{"activation": ["tanh", "relu"], "alpha": [0.01, 0.3, 3.0]}]
    raise ValueError(f"no baseline is named {name!r}")


def _plain_kriging(x: Array, y: Array) -> Callable[[Array], Array]:
    inputs, output = Scaling.of(x), Scaling.of(y[:, None])
    x, y = inputs(x), output(y)
    every = -(-len(y) // _MOST_FOR_LIKELIHOOD)
    kernel = fit_plain_kernel(x[::every], y[::every])
    alpha = solve(factorise(kernel(x, x), np.full(len(y), kernel.nugget)), y)
    return lambda queries: kernel(inputs(queries), x) @ alpha * output.spread + output.centre


def fit_baseline(
    name: str, x: Array, y: Array, groups: NDArray[np.int64] | None = None, seed: int = 0
) -> Callable[[Array], Array]:
    """Fit one of BASELINES, and return its predict function.

    Inputs and output are standardised. The settings with the least mean absolute error in
    three-fold cross-validation are used; samples of one group stay in one fold. Kriging is
    tuned by maximum likelihood instead.
    """
    if name == "Kriging":
        return _plain_kriging(x, y)
    regressor, grids = _candidates(name, x.shape[1], seed)
    scaled = TransformedTargetRegressor(regressor, transformer=StandardScaler())
    search = GridSearchCV(
        Pipeline([("inputs", StandardScaler()), ("model", scaled)]),
        [{f"model__regressor__{key}": values for key, values in grid.items()} for grid in grids],
        scoring="neg_mean_absolute_error",
        cv=GroupKFold(FOLDS),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        search.fit(x, y, groups=np.arange(len(y)) if groups is None else groups)
    return lambda queries: np.asarray(search.predict(queries))
