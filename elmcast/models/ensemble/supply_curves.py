"""The price that the last days' supply curve gives for the target day's covariates."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from elmcast.models.ensemble.covariates import Covariate, bounded
from elmcast.models.ensemble.local_scale import LocalScale
from elmcast.models.ensemble.rows import behind, smoothed

_RIDGE = 0.5
_WEEK_HALF_LIFE = 2
# In days. The slower curve serves only the later lead days.
_HALF_LIVES = (9, 30)
_SQUARES_WEIGHT = 0.3
# The share of a day's mean that is taken off, since whole days also move for reasons that no covariate has.
_DAY_MEAN_REMOVED = 0.8


@dataclass(frozen=True)
class SupplyCurve:
    """A regression of the last days' prices on their covariates, refitted at every origin.

    Fuel prices and outages move the curve within weeks, too fast for a fit over years to follow.
    """

    today: np.ndarray
    yesterday: np.ndarray

    @classmethod
    def quadratic(cls, prices: np.ndarray, scale: LocalScale, covariates: list[Covariate]) -> "SupplyCurve":
        """One curve through all hours of the last week."""
        week, hours = range(1, 8), prices.shape[1]
        # By origin, then along the target's hours and those of the seven days before the origin.
        terms = [np.hstack([each.today(), *map(each.back, week)], dtype="f4") for each in covariates]
        terms += [_SQUARES_WEIGHT * a * b for a, b in combinations_with_replacement(terms, 2)]
        inputs = np.stack(terms, axis=1)
        target = scale.apply(np.hstack([behind(prices, lag) for lag in week])).astype("f4")[..., None]
        weights = (0.5 ** (np.arange(7, dtype="f4") / _WEEK_HALF_LIFE)).repeat(hours)
        shares = weights[None] / weights.sum()

        inputs -= inputs[..., hours:] @ shares.T
        past, level = inputs[..., hours:], shares @ target
        weighted = past * weights
        slopes = _ridge(weighted @ past.mT, weighted @ (target - level))
        fitted = bounded(slopes.mT @ inputs[..., : 2 * hours] + level)[:, 0]
        return cls(fitted[:, :hours], fitted[:, hours:])

    @classmethod
    def by_hour(
        cls, prices: np.ndarray, scale: LocalScale, covariates: list[Covariate], half_life: float
    ) -> "SupplyCurve":
        """A recent level for each hour, and slopes mostly from how the last weeks' days differed in shape."""
        level = scale.apply(behind(smoothed(prices, half_life), 1))
        usual = [behind(smoothed(each.history, half_life), 1) for each in covariates]

        def gaps(days: list[np.ndarray]) -> np.ndarray:
            return np.stack(
                [each.gap(*pair) for each, *pair in zip(covariates, days, usual, strict=True)], axis=1
            )

        own_day = gaps([each.history for each in covariates])
        shapes = np.concatenate([own_day, (scale.apply(prices) - level)[:, None]], axis=1)
        shapes -= _DAY_MEAN_REMOVED * shapes.mean(axis=-1, keepdims=True)
        sums = half_life * behind(smoothed(shapes[:, :-1] @ shapes.mT, half_life), 1)
        slopes = _ridge(sums[..., :-1], sums[..., -1:]).mT

        today = gaps([each.target_day for each in covariates])
        yesterday = gaps([behind(each.history, 1) for each in covariates])
        return cls(*(bounded(level + (slopes @ inputs)[:, 0]) for inputs in (today, yesterday)))


def supply_curves(
    prices: np.ndarray, scale: LocalScale, covariates: list[Covariate], lead: int
) -> list[SupplyCurve]:
    if not covariates:
        return []
    half_lives = _HALF_LIVES[:1] if lead == 1 else _HALF_LIVES
    by_hour = [SupplyCurve.by_hour(prices, scale, covariates, days) for days in half_lives]
    return [SupplyCurve.quadratic(prices, scale, covariates), *by_hour]


def _ridge(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    return np.linalg.solve(gram + _RIDGE * np.eye(gram.shape[-1]), moment)
