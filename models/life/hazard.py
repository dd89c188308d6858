"""Reliability R(t) = exp(−∫λ) and MTBF = ∫R, under each shape that the rate λ might follow.

>>> fits = fit_hazards([100, 200, 300], [1e-3, 1e-3, 1e-3])
>>> round(fits[0].mtbf)
1000
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from ..series_checks import Floats, as_series

Hazard = Callable[[Floats], Floats]

# Ages as multiples of the oldest observed. Even steps in the logarithm suit any length of life.
_GRID = np.append(0, np.logspace(-12, 9, 42_001))
_EXTINCT = 1e-9


@dataclass(frozen=True)
class HazardFit:
    """One shape fitted to the rates. Times are in the unit of the ages.

    rms_error: of the fit to the rates.
    mtbf: None if the fitted rate falls so fast that some items would never fail.
    extrapolated: the share of the MTBF that accrues beyond the oldest observed age.
    """

    shape: str
    rms_error: float
    mtbf: float | None
    extrapolated: float | None
    _ages: Floats
    _cumulative: Floats

    def reliability(self, ages: ArrayLike) -> Floats:
        return np.exp(-np.interp(as_series(ages, "ages"), self._ages, self._cumulative))


def fit_hazards(ages: ArrayLike, rates: ArrayLike) -> list[HazardFit]:
    """Fit constant, linear, quadratic, exponential and power-law rates, as far as the data allow.

    `rates` are failures per unit of age. A shape needs more points than it has parameters, and
    the last two, fitted to logarithms, need values above zero.
    """
    t, observed = as_series(ages, "ages"), as_series(rates, "rates")
    if len(t) != len(observed):
        raise ValueError(f"there are {len(t)} ages but {len(observed)} rates")
    if not t.any() or len(np.unique(t)) < len(t):
        raise ValueError("ages must differ from each other, and one must be above zero")
    return [_integrate(shape, hazard, t, observed) for shape, hazard in _shapes(t, observed)]


def _shapes(t: Floats, rates: Floats) -> Iterator[tuple[str, Hazard]]:
    yield "constant", lambda ages: np.full_like(ages, rates.mean())
    for shape, degree in (("linear", 1), ("quadratic", 2)):
        if len(t) > degree + 1:
            # Without the trim, rounding error in the top term would rule the far future.
            yield shape, Polynomial.fit(t, rates, degree).trim(1e-12 * rates.max())
    if len(t) > 2 and rates.all():
        line = Polynomial.fit(t, np.log(rates), 1).trim(1e-12)
        yield "exponential", lambda ages: np.exp(np.minimum(line(ages), 100))
        if t.all():
            log_line = Polynomial.fit(np.log(t), np.log(rates), 1)
            youngest = _GRID[1] * t.max()
            yield (
                "power",
                lambda ages: np.exp(np.minimum(log_line(np.log(np.maximum(ages, youngest))), 100)),
            )


def _integrate(shape: str, hazard: Hazard, t: Floats, rates: Floats) -> HazardFit:
    ages = _GRID * t.max()
    cumulative = cumulative_trapezoid(np.maximum(hazard(ages), 0), ages, initial=0)
    survival = np.exp(-cumulative)
    lived = cumulative_trapezoid(survival, ages, initial=0)
    error = float(np.sqrt(np.mean((hazard(t) - rates) ** 2)))
    if survival[-1] > _EXTINCT:
        return HazardFit(shape, error, None, None, ages, cumulative)
    beyond = 1 - np.interp(t.max(), ages, lived) / lived[-1]
    return HazardFit(shape, error, float(lived[-1]), float(beyond), ages, cumulative)
