"""Changes to elm-ensemble that were tried and not kept, or that take a part of it away."""

from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

from elmcast.decomposition.base import Decomposer
from elmcast.models.ensemble.hourly import HourlyElm
from elmcast.models.ensemble.inputs import Examples
from elmcast.models.ensemble.kernel import DailyKernelElm
from elmcast.models.ensemble.model import ElmEnsemble
from elmcast.models.ensemble.rows import behind, smoothed
from elmcast.models.ensemble.segments import TRAINING_DAYS
from elmcast.series.covariate_grid import HOURS
from elmcast.series.lags import autocorrelation

DECOMPOSED_DAYS = 14


@dataclass(frozen=True)
class Components:
    """Yesterday's part of each component, from a decomposition of the two weeks before each origin."""

    decomposer: Decomposer

    def __call__(self, examples: Examples) -> Examples:
        prices = examples.window.grid.prices
        weeks = np.hstack([behind(prices, lag) for lag in range(DECOMPOSED_DAYS, 0, -1)])
        *details, smooth = np.stack([_last_day(self.decomposer, row.tobytes()) for row in weeks], axis=1)
        parts = [
            examples.scale.apply(smooth),
            *(np.arcsinh(each / examples.scale.spread) for each in details),
        ]
        return _with_extra(examples, parts)


@cache
def _last_day(decomposer: Decomposer, series: bytes) -> np.ndarray:
    """With the component that holds the level last."""
    parts = decomposer.split(np.frombuffer(series))[:, -HOURS:].copy()
    return parts[::-1] if decomposer.names[0].startswith("A") else parts


@dataclass(frozen=True)
class CorrelatedLags:
    """For each hour, the prices at the eight most autocorrelated lags of a day or more."""

    def __call__(self, examples: Examples) -> Examples:
        prices = examples.window.grid.prices
        strength = autocorrelation(prices[examples.settled].ravel(), DECOMPOSED_DAYS * HOURS)
        lags = HOURS + np.argsort(-strength[HOURS:])[:8]
        lagged = [behind(prices.ravel(), lag).reshape(prices.shape) for lag in lags]
        return _with_extra(examples, [examples.scale.apply(each) for each in lagged])


@dataclass(frozen=True)
class NoSupplyCurves:
    def __call__(self, examples: Examples) -> Examples:
        return replace(examples, curves=[])


def _with_extra(examples: Examples, columns: list[np.ndarray]) -> Examples:
    return replace(examples, prices=examples.prices | {f"extra {k}": each for k, each in enumerate(columns)})


@dataclass(frozen=True)
class ChangedHourly(HourlyElm):
    change: object = None

    def forecast(self, examples, seed):
        return super().forecast(self.change(examples), seed)


@dataclass(frozen=True)
class ChangedKernel(DailyKernelElm):
    change: object = None

    def forecast(self, examples, seed):
        return super().forecast(self.change(examples), seed)

    def inputs(self, examples):
        extra = [0.4 * values for name, values in examples.prices.items() if name.startswith("extra")]
        return [*super().inputs(examples), *extra]


def with_inputs(change) -> ElmEnsemble:
    def changed(member):
        kind = ChangedHourly if isinstance(member, HourlyElm) else ChangedKernel
        return kind(**{each.name: getattr(member, each.name) for each in fields(member)}, change=change)

    return ElmEnsemble(tuple(map(changed, ElmEnsemble().members)))


def only(keep) -> ElmEnsemble:
    return ElmEnsemble(tuple(filter(keep, ElmEnsemble().members)))


def with_unscaled_member() -> ElmEnsemble:
    """One more kernel ELM, whose scale is that of all its training days."""
    return ElmEnsemble((*ElmEnsemble().members, DailyKernelElm(TRAINING_DAYS)))


class PlainMean(ElmEnsemble):
    def blend(self, forecasts, window):
        return forecasts.mean(axis=0)


class LearntWeights(ElmEnsemble):
    """Each member weighted by a steep inverse power of its recent error."""

    def blend(self, forecasts, window):
        actual = window.grid.coarsened(60).prices[window.calibration_start :]
        recent = behind(smoothed(np.abs(forecasts - actual).mean(axis=2).T, 30), 1)
        weights = (recent / recent.min(axis=1, keepdims=True)).T[..., None] ** -8
        return (weights * forecasts).sum(axis=0) / weights.sum(axis=0)
