"""The distribution of each coming month around its expected value."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, gammainc, gammaincinv, nbdtrik

from qarwatch.models.series import Floats

_TAILS = np.array([[0.1], [0.9]])
# From here on a count is as good as continuous, and may be steadier than Poisson.
_MANY = 30.0
_TINY = 1e-9


@dataclass(frozen=True)
class Spread:
    """Negative binomial for small whole counts, otherwise Gamma.

    `mean` is in defects and `dispersion` is variance over mean. Levels and intervals are in
    defects per unit of `exposure`.
    """

    mean: Floats
    dispersion: Floats
    exposure: float
    whole: bool

    def interval(self) -> tuple[Floats, Floats]:
        shape, scale = self._gamma()
        bounds = gammaincinv(shape, _TAILS) * scale
        discrete = self._discrete()
        if discrete.any():
            # Whole counts cannot hold exactly 80%. Keeping a count when most of its probability
            # is inside is right on average, where ordinary quantiles always cover too much.
            middle = nbdtrik(_TAILS, *self._negative_binomial())
            lower = np.where(middle[0] > 0, np.ceil(middle[0] + 0.5), 0.0)
            zero = self._negative_binomial()[1] ** self._negative_binomial()[0]
            lower = np.where((lower == 0) & (zero < 2 * _TAILS[0]), 1.0, lower)
            bounds = np.where(discrete, [lower, np.floor(middle[1] + 0.5)], bounds)
        return bounds[0] / self.exposure, bounds[1] / self.exposure

    def at_most(self, level: float) -> Floats:
        """For each month, the chance of a value that does not exceed `level`."""
        if level < 0:
            return np.zeros_like(self.mean)
        count = min(level * self.exposure * (1 + _TINY), 1e150)
        size, chance = self._negative_binomial()
        shape, scale = self._gamma()
        return np.where(
            self._discrete(),
            betainc(size, np.floor(count) + 1, chance),
            gammainc(shape, count / scale),
        )

    def _discrete(self) -> NDArray[np.bool_]:
        return self.whole & (self.mean < _MANY)

    def _negative_binomial(self) -> tuple[Floats, Floats]:
        excess = np.maximum(self.dispersion - 1, 1e-3)
        return np.clip(self.mean, _TINY, _MANY) / excess, 1 / (1 + excess)

    def _gamma(self) -> tuple[Floats, Floats]:
        mean = np.maximum(self.mean, 1e-100)
        scale = np.maximum(self.dispersion, mean * _TINY**2)
        return mean / scale, scale
