"""GM(1,1) on the latest months: reported with every forecast, and the `gm11` method."""

from dataclasses import dataclass

import numpy as np

from qarwatch.models.forecast.history import History
from qarwatch.models.forecast.result import Backtest, GreyResult
from qarwatch.models.grey.gm11 import GM11, MIN_POINTS, check_buffer, fit_gm11
from qarwatch.models.series import Floats


@dataclass(frozen=True)
class GreyRecipe:
    window: int
    buffer: int
    correct: bool

    def __post_init__(self) -> None:
        check_buffer(self.buffer)
        if self.window < MIN_POINTS:
            raise ValueError(f"window must be at least {MIN_POINTS} months, not {self.window}")

    def result(self, rates: Floats, horizon: int) -> GreyResult | None:
        if len(rates) < MIN_POINTS:
            return None
        return GreyResult.of(self._fit(rates), horizon, self.buffer)

    def backtest(self, history: History, horizon: int) -> Backtest:
        """Refit after every month; until there are enough to fit, the last one is repeated."""
        rates = history.rates
        past = [
            self._fit(rates[:seen]).forecast()[0] if seen >= MIN_POINTS else rates[seen - 1]
            for seen in history.known.cumsum()[:-1]
        ]
        model = self._fit(rates)
        path = np.maximum([*past, *model.forecast(horizon)], 0) * history.exposure
        # As for a straight line, an error in the slope grows with distance from the middle.
        months = len(model.series)
        distance = (months + 1) / 2 + np.arange(horizon)
        variance = 1 + 1 / months + 12 * distance**2 / months**3
        growth = (variance / variance[0]).tolist()
        return Backtest(path, lambda: path[:-horizon], {"gm11": 1.0}, growth)

    def _fit(self, rates: Floats) -> GM11:
        return fit_gm11(rates[-self.window :], self.buffer, correct=self.correct)
