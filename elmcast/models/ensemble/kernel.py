"""The daily kernel ELM: a row for each day, and 24 outputs."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.blas import ssyrk

from elmcast.models.ensemble.covariates import combined
from elmcast.models.ensemble.inputs import Examples, alike_days
from elmcast.models.ensemble.rows import day_mean
from elmcast.models.ensemble.updating import known_rows, running_forecasts

_WEIGHTS = {
    "yesterday": 1.0,
    "two_back": 0.2,
    "week_mean": 0.7,
    "month_median": 0.45,
    "alike_mean": 0.45,
    "weekdays": 1.0,
    "holiday": 3.0,
    "day_off": 2.0,
    "after_day_off": 2.0,
    "like_sunday": 2.0,
    "season": 3.2,
    "volatility": 1.0,
    "level": 1.0,
    "zero": 1.0,
}
_WEIGHTS_OF_SUMS = {"net": 1.0, "contrast": 0.5}


@dataclass(frozen=True)
class DailyKernelElm:
    """Fitted twice. The first fit's forecasts tell the second which days are alike, and which freaks."""

    scale_days: int
    # A row's ridge doubles with every `half_life` days of age, and grows with its error above `small_error`.
    ridge: float = 0.023
    half_life: float = 700.0
    small_error: float = 0.08

    @property
    def name(self) -> str:
        return f"kernel ELM ({self.scale_days}-day scale)"

    def inputs(self, examples: Examples) -> list[np.ndarray]:
        named = examples.prices | examples.calendar | examples.scale.regime()
        yesterday = named["yesterday"]
        columns = [weight * named[name] for name, weight in _WEIGHTS.items()]
        return [*columns, 2 * yesterday[:, -6:], 2 * yesterday[:, -2:], *_covariate_inputs(examples)]

    def forecast(self, examples: Examples, seed: int) -> np.ndarray:
        settled, target = examples.settled, examples.target.astype("f4")
        days = len(target)
        known = known_rows(days, 1, examples.lead)
        age = (examples.window.start + days) / 2 - np.arange(days)
        share = np.maximum(examples.usable.mean(axis=1), 1e-8)
        ridge = self.ridge * 2 ** (age / self.half_life) / share

        inputs = _normalised(np.hstack(self.inputs(examples)), settled)
        first = running_forecasts(_kernel(inputs, settled), 1.5 * ridge, target, known)

        errors = np.where(examples.usable, target - first, 0)
        size = np.maximum(day_mean(np.abs(errors)) / share[:, None], self.small_error)
        ridge *= size[:, 0] / self.small_error
        tamed = (first + errors.clip(-2 * size, 2 * size)).astype("f4")
        kernel = _kernel(np.hstack([inputs, 1.2 * _normalised(first, settled)]), settled)
        # Errors linger for a few days.
        lingering = 0.01 * np.exp(-np.abs(np.arange(1 - days, days)).clip(max=100) / 5)
        kernel += sliding_window_view(lingering.astype("f4"), days)[::-1]
        return running_forecasts(kernel, ridge, tamed, known)


def _covariate_inputs(examples: Examples) -> list[np.ndarray]:
    changes = (examples.target - examples.prices["yesterday"])[examples.settled]
    # Together, many covariates weigh no more than two.
    share = (2 / max(sum(each.varies(len(changes)) for each in examples.covariates), 2)) ** 0.5
    weighted = [(0.7 * share, each) for each in examples.covariates]
    weighted += [
        (_WEIGHTS_OF_SUMS[name], each) for name, each in combined(examples.covariates, changes).items()
    ]
    columns = [1.8 * curve.today for curve in examples.curves]
    for weight, each in weighted:
        today, level = each.today(), each.level()
        unusual = each.gap(
            each.target_day, alike_days(each.history, examples.window.grid, examples.lead, half_life=3)
        )
        views = (0.9 * today, 0.6 * (today + level), 0.7 * each.change(), 0.7 * unusual, 3.2 * level)
        columns += [weight * values for values in (*views, 3 * each.missing())]
    return columns


def _normalised(values: np.ndarray, settled: slice) -> np.ndarray:
    """Centred, with rows of unit mean square length."""
    values = values - values[settled].mean(axis=0)
    return (values / np.sqrt((values[settled] ** 2).sum(axis=1).mean() + 1e-2)).astype("f4")


def _kernel(inputs: np.ndarray, settled: slice) -> np.ndarray:
    """The upper triangle of Matern 3/2 plus a linear part, in units of the usual distance between days."""
    inputs = inputs / np.sqrt(2.2 * np.median((inputs[settled] ** 2).sum(axis=1)))
    kernel = ssyrk(1.0, inputs.T, trans=True, lower=True).T
    norms = np.diag(kernel).copy()
    # In strips that stay in the processor's cache.
    for row in range(0, len(kernel), 32):
        products = kernel[row : row + 32, row:]
        distance = np.sqrt(np.maximum(norms[row : row + 32, None] + norms[row:] - 2 * products, 0))
        products *= 0.25
        products += (1 + distance) * np.exp(-distance)
    return kernel
