"""Any number of covariates as a few weighted sums, so that they do not drown the prices."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from elmcast.models.ensemble.covariates import bounded, normal_equations
from elmcast.models.ensemble.local_scale import LocalScale
from elmcast.models.ensemble.rows import behind, smoothed
from elmcast.models.ensemble.segments import Window
from elmcast.series.covariate_grid import CovariateGrid

_MOST_INPUTS = 6
# Neighbouring weather points are nearly copies, so each gets this share of its own variance as a ridge.
_FAMILY_RIDGE = 0.01
# Added to weights, so that a sum of useless covariates still has shares.
_TINY = 1e-12
# A sum stands while the covariates that carry this share of its weight are there.
_LEAST_SHARE = 0.75


@dataclass(frozen=True)
class Sums:
    """A row of `weights` for each sum, and a column for each covariate."""

    weights: np.ndarray

    @classmethod
    def fitted(cls, window: Window) -> "Sums":
        """From how the covariates' daily changes explained the prices' on the days before the segment."""
        covariates = window.grid.covariates
        weights = np.eye(len(covariates.names))
        if len(weights) <= _MOST_INPUTS:
            return cls(weights)
        prices = window.grid.coarsened(60).prices[: window.start]
        scale = LocalScale.of(prices, 28)
        price_changes = scale.apply(prices) - scale.apply(behind(prices, 1))
        values = _standardised(covariates.history[:, : window.start], window)
        changes = bounded(np.diff(values, axis=1, prepend=values[:, :1]))
        gram, moment = normal_equations(changes, price_changes)
        weights = _by_family(covariates.names, gram, moment)
        if len(weights) > _MOST_INPUTS:
            weights = _most_telling(weights @ gram @ weights.T, weights @ moment) @ weights
        return cls(weights)

    def lacking(self, public: np.ndarray) -> np.ndarray:
        """The covariates that are not `public`, and without which one of the sums does not stand."""
        fallen = self._shares @ public < _LEAST_SHARE
        return ~public & self._shares[fallen].any(axis=0)

    def apply(self, window: Window, lead: int) -> CovariateGrid:
        covariates = window.grid.covariates
        history, outlook = covariates.history, covariates.outlook[:, :, :lead]
        if len(self.weights) == len(covariates.names):
            return CovariateGrid(covariates.names, history, outlook)
        history, outlook = _standardised(history, window), _standardised(outlook, window)
        usual = np.nan_to_num(np.stack([smoothed(each, 7) for each in history]))
        usual = np.concatenate([np.zeros_like(usual[:, :1]), usual], axis=1).astype("f4")
        names = tuple(" + ".join(compress(covariates.names, row)) for row in self.weights)
        return CovariateGrid(
            names, self._total(history, usual[:, :-1]), self._total(outlook, usual[:, :, None])
        )

    @property
    def _shares(self) -> np.ndarray:
        sizes = np.abs(self.weights)
        return sizes / sizes.sum(axis=1, keepdims=True)

    def _total(self, values: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """The last week's mean stands in for a covariate that is missing."""
        missing = np.isnan(values)
        totals = np.einsum("sc,c...->s...", self.weights.astype("f4"), np.where(missing, usual, values))
        totals[np.einsum("sc,c...->s...", self._shares, ~missing[..., 0]) < _LEAST_SHARE] = np.nan
        return totals


def _standardised(values: np.ndarray, window: Window) -> np.ndarray:
    """By each covariate's mean and deviation before the segment. One that did not vary then becomes zero."""
    settled = np.ma.masked_invalid(window.grid.covariates.history[:, : window.start].astype(float))
    mean, deviation = settled.mean(axis=(1, 2)).filled(0), settled.std(axis=(1, 2)).filled(0)
    deviation = np.where(deviation > 1e-6 * np.abs(mean), deviation, np.inf)
    return np.ascontiguousarray(((values.T - mean) / deviation).T, "f4")


def _by_family(names: tuple[str, ...], gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """Weights that sum `weather:wind:A` and `weather:wind:B`, and leave shorter names as they are."""
    families = np.array([name.rpartition(":")[0] if name.count(":") > 1 else name for name in names])
    weights = (np.unique(families)[:, None] == families).astype(float)
    slopes = np.linalg.solve(gram + _FAMILY_RIDGE * np.diag(np.diag(gram)), moment)
    weights[weights.sum(axis=1) > 1] *= slopes + _TINY
    return weights / np.abs(weights).sum(axis=1, keepdims=True)


def _most_telling(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """Weights that keep the most telling inputs of a regression as they are, and sum the rest."""

    def explained(chosen: list[int]) -> float:
        return float(moment[chosen] @ np.linalg.solve(gram[np.ix_(chosen, chosen)], moment[chosen]))

    best: list[int] = []
    rest = list(range(len(moment)))
    while len(best) < _MOST_INPUTS - 1:
        best.append(rest.pop(int(np.argmax([explained([*best, other]) for other in rest]))))
    total = np.linalg.solve(gram, moment) + _TINY
    total[best] = 0
    return np.vstack([np.eye(len(moment))[best], total / np.abs(total).sum()])
