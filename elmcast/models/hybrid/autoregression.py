"""Forecasting one series from its own past, with any scikit-learn regressor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from sklearn.base import clone

from elmcast.series.lags import lag_matrix
from elmcast.series.scaling import RangeScale, plausible_range


class Fitted(Protocol):
    def one_step(self, series: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The value at each of `positions`, predicted from the true values before it."""

    def next_values(self, pasts: Sequence[np.ndarray]) -> np.ndarray:
        """The value that follows each of several series."""

    def ahead(self, series: np.ndarray, steps: int) -> np.ndarray:
        """The `steps` values after `series`, each predicted from the predictions before it."""


class Learner(Protocol):
    def fit(self, series: np.ndarray, lags: np.ndarray, first: int) -> Fitted:
        """Learn to predict the values from position `first` on."""


@dataclass(frozen=True)
class Autoregression:
    """An unfitted regressor that will see lagged values scaled to [-1, 1], nearest lag first."""

    regressor: Any

    def fit(self, series: np.ndarray, lags: np.ndarray, first: int) -> "FittedAutoregression":
        scale = RangeScale.fit(series)
        scaled = scale.apply(series)
        inputs = lag_matrix(scaled, lags, np.arange(first, len(series)))
        return FittedAutoregression(clone(self.regressor).fit(inputs, scaled[first:]), lags, scale)


@dataclass(frozen=True)
class FittedAutoregression:
    regressor: Any
    lags: np.ndarray
    scale: RangeScale

    def one_step(self, series: np.ndarray, positions: np.ndarray) -> np.ndarray:
        inputs = lag_matrix(self.scale.apply(series), self.lags, positions)
        return self.scale.invert(self.regressor.predict(inputs))

    def next_values(self, pasts: Sequence[np.ndarray]) -> np.ndarray:
        inputs = self.scale.apply(np.stack([past[-self.lags] for past in pasts]))
        return self.scale.invert(self.regressor.predict(inputs))

    def ahead(self, series: np.ndarray, steps: int) -> np.ndarray:
        scaled = self.scale.apply(series)
        # Outside the range it was trained on, a network fed its own output runs away.
        low, high = plausible_range(scaled)
        reach = int(self.lags.max())
        paths = np.empty((getattr(self.regressor, "members", 1), reach + steps))
        paths[:, :reach] = scaled[-reach:]
        for position in range(reach, reach + steps):
            paths[:, position] = np.clip(self._step(paths[:, position - self.lags]), low, high)
        return self.scale.invert(paths[:, reach:].mean(axis=0))

    def _step(self, inputs: np.ndarray) -> np.ndarray:
        """Each member's next value, from its own row of `inputs`."""
        if hasattr(self.regressor, "predict_members"):
            return self.regressor.predict_members(inputs[:, None, :])[:, 0]
        return self.regressor.predict(inputs)
