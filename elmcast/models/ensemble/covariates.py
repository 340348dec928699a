"""Covariates on a common scale, and the price that the last days' supply curve gives for them."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from elmcast.models.ensemble.local_scale import YEAR_DAYS, LocalScale
from elmcast.models.ensemble.rows import behind, day_mean, rolling, smoothed

_LIMIT = 6.0
# More would drown the prices in a member's inputs.
_MOST_COVARIATES = 4
_FEWEST_WHOLE_DAYS = 14
_CURVE_RIDGE = 0.5
_CURVE_HALF_LIFE = 9


@dataclass(frozen=True)
class Covariate:
    """Centred on its last week, in units of its last year's deviation. Missing days come out as zero."""

    values: np.ndarray
    centre: np.ndarray
    deviation: np.ndarray
    year_mean: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Covariate":
        daily = day_mean(values)
        year = rolling(daily, YEAR_DAYS)
        year_mean = year.mean().to_numpy()
        within = rolling(day_mean((values - daily) ** 2), YEAR_DAYS).mean().to_numpy()
        deviation = np.sqrt(year.var(ddof=0).to_numpy() + within)
        # Dividing by infinity silences a constant covariate, whose deviation is only rounding.
        deviation = np.where(deviation > 1e-7 * np.abs(year_mean), deviation, np.inf)
        return cls(values, behind(rolling(daily, 7).mean().to_numpy(), 1), deviation, year_mean)

    def gap(self, days: int, reference: np.ndarray) -> np.ndarray:
        """How far the values of `days` back lie above `reference`."""
        return _bounded((behind(self.values, days) - reference) / self.deviation)

    def apply(self, values: np.ndarray) -> np.ndarray:
        return _bounded((values - self.centre) / self.deviation)

    def back(self, days: int) -> np.ndarray:
        return self.gap(days, self.centre)

    def change(self) -> np.ndarray:
        return self.gap(0, behind(self.values, 1))

    def varies(self, days: int) -> bool:
        """In the first `days` rows."""
        return bool(self.change()[:days].any())

    def missing(self) -> np.ndarray:
        return np.isnan(self.values[:, :1]).astype(float)

    def level(self) -> np.ndarray:
        return _bounded((self.centre - self.year_mean) / self.deviation)


def condensed(covariates: list[Covariate], price_changes: np.ndarray) -> list[Covariate]:
    """The few that best explain the settled days' `price_changes`, and one weighted sum of the rest."""
    if len(covariates) <= _MOST_COVARIATES:
        return covariates
    gram, moment = _normal_equations(covariates, price_changes)

    def explained(chosen: list[int]) -> float:
        return float(moment[chosen] @ np.linalg.solve(gram[np.ix_(chosen, chosen)], moment[chosen]))

    best: list[int] = []
    rest = list(range(len(covariates)))
    while len(best) < _MOST_COVARIATES - 1:
        best.append(rest.pop(int(np.argmax([explained([*best, other]) for other in rest]))))
    weights = np.linalg.solve(gram, moment)
    total = np.sum([weights[k] * (covariates[k].back(0) + covariates[k].level()) for k in rest], axis=0)
    return [*(covariates[k] for k in best), Covariate.of(total)]


def combined(covariates: list[Covariate], price_changes: np.ndarray) -> dict[str, Covariate]:
    """Two weighted sums that a distance between days would otherwise miss.

    `net` is the one that moves prices most, such as load less wind. `contrast` is the one that varies
    least, such as generation less load.
    """
    days = len(price_changes)
    varying = [each for each in covariates if each.varies(days)]
    whole = np.flatnonzero(~np.any([each.missing()[:days, 0] for each in varying], axis=0))
    if not varying or len(whole) < _FEWEST_WHOLE_DAYS:
        return {}
    values = np.stack([each.values for each in varying], axis=-1)
    deviation = values[whole].std(axis=(0, 1))
    values = (values - values[whole].mean(axis=(0, 1))) / np.where(deviation > 0, deviation, np.inf)
    weights = {"net": np.linalg.solve(*_normal_equations(varying, price_changes))}
    seen = values[whole].reshape(-1, len(varying))
    variances, directions = np.linalg.eigh(seen.T @ seen / len(seen))
    # Copies of one covariate differ by rounding alone.
    if (real := variances > 1e-4).sum() > 1:
        weights["contrast"] = directions[:, real][:, 0]
    return {name: Covariate.of(values @ each) for name, each in weights.items()}


def _normal_equations(
    covariates: list[Covariate], price_changes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of a ridge regression of the prices' daily changes on the covariates'."""
    changes = np.column_stack([each.change()[: len(price_changes)].ravel() for each in covariates])
    return changes.T @ changes + 24 * np.eye(len(covariates)), changes.T @ price_changes.ravel()


@dataclass(frozen=True)
class SupplyCurve:
    """A regression of the last days' prices on their covariates, refitted at every origin.

    Fuel prices and outages move the curve within weeks, too fast for a fit over years to follow.
    """

    today: np.ndarray
    yesterday: np.ndarray

    @classmethod
    def bent(cls, prices: np.ndarray, scale: LocalScale, covariates: list[Covariate]) -> "SupplyCurve":
        """One quadratic curve through all hours of the last week."""
        # By origin, then along the origin's own hours and those of the seven days before.
        terms = [np.hstack([each.back(lag) for lag in range(8)], dtype="f4") for each in covariates]
        terms += [0.3 * a * b for a, b in combinations_with_replacement(terms, 2)]
        inputs, hours = np.stack(terms, axis=1), prices.shape[1]
        target = scale.apply(np.hstack([behind(prices, lag) for lag in range(1, 8)])).astype("f4")[..., None]
        weights = (0.5 ** (np.arange(7, dtype="f4") / 2)).repeat(hours)
        past, shares = inputs[..., hours:], weights[None] / weights.sum()
        inputs -= past @ shares.T
        level, weighted = shares @ target, past * weights
        slopes = _ridge(weighted @ past.mT, weighted @ (target - level))
        fitted = _bounded(slopes.mT @ inputs[..., : 2 * hours] + level)[:, 0]
        return cls(fitted[:, :hours], fitted[:, hours:])

    @classmethod
    def by_hour(cls, prices: np.ndarray, scale: LocalScale, covariates: list[Covariate]) -> "SupplyCurve":
        """A recent level for each hour, and slopes mostly from how the last weeks' days differed in shape."""
        level = scale.apply(behind(smoothed(prices, _CURVE_HALF_LIFE), 1))
        usual = [behind(smoothed(each.values, _CURVE_HALF_LIFE), 1) for each in covariates]
        today, yesterday = (
            np.stack([each.gap(lag, mean) for each, mean in zip(covariates, usual, strict=True)], axis=1)
            for lag in (0, 1)
        )
        shapes = np.concatenate([today, (scale.apply(prices) - level)[:, None]], axis=1)
        shapes -= 0.8 * shapes.mean(axis=-1, keepdims=True)
        sums = _CURVE_HALF_LIFE * behind(smoothed(shapes[:, :-1] @ shapes.mT, _CURVE_HALF_LIFE), 1)
        slopes = _ridge(sums[..., :-1], sums[..., -1:]).mT
        return cls(*(_bounded(level + (slopes @ inputs)[:, 0]) for inputs in (today, yesterday)))


def _ridge(gram: np.ndarray, moment: np.ndarray) -> np.ndarray:
    return np.linalg.solve(gram + _CURVE_RIDGE * np.eye(gram.shape[-1]), moment)


def _bounded(scaled: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(scaled), 0, scaled.clip(-_LIMIT, _LIMIT))
