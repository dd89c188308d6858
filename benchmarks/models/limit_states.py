"""Pf and its sensitivities through a fitted surrogate, against closed forms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import ncx2, norm

from qarwatch.models import MovingKriging
from qarwatch.models.cimk.kernel import Array
from qarwatch.models.cimk.monte_carlo import simulate

MEAN = np.array([4.0, -1.0, 0.35, 600.0])
SD = np.array([1.2, 2.0, 0.015, 200.0])


class LimitState(NamedTuple):
    """`exact` gives Pf for given means and SDs of independent normal inputs."""

    response: Callable[[Array], Array]
    limit: float
    exact: Callable[[Array, Array], float]


_SLOPES = np.array([1.0, -0.4, 30.0, 0.001])
_CENTRE = MEAN - SD * [1.0, -0.5, 0.3, 0.0]
STATES = {
    "linear": LimitState(
        lambda x: x @ _SLOPES,
        18.0,
        lambda mean, sd: norm.sf(18.0, mean @ _SLOPES, np.linalg.norm(sd * _SLOPES)),
    ),
    "quadratic": LimitState(
        lambda x: (((x - _CENTRE) / SD) ** 2).sum(axis=1),
        11.0,
        lambda mean, sd: ncx2.sf(11.0, len(sd), (((mean - _CENTRE) / sd) ** 2).sum()),
    ),
}


class Agreement(NamedTuple):
    """The gaps are in standard errors of the Monte Carlo estimates."""

    exact_pf: float
    pf: float
    pf_gap: float
    sensitivity_gap: float


def agreement(state: LimitState, samples: int = 500, draws: int = 200_000) -> Agreement:
    noise = np.random.default_rng(0).standard_normal((samples, len(MEAN)))
    x = MEAN + SD * (noise - noise.mean(axis=0)) / noise.std(axis=0)
    model = MovingKriging().fit(x, state.response(x))
    found = simulate(model.predict, x, draws=draws).reliability(state.limit)
    exact = float(state.exact(MEAN, SD))
    steps = 1e-4 * np.diag(SD)
    slopes = [(state.exact(MEAN + h, SD) - state.exact(MEAN - h, SD)) / 2e-4 for h in steps]
    return Agreement(
        exact,
        found.estimate.pf,
        abs(found.estimate.pf - exact) / np.sqrt(exact * (1 - exact) / draws),
        float((np.abs(found.normalised - slopes) / found.normalised_error).max()),
    )
