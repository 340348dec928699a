"""How prices move within the hour, for markets finer than hourly."""

import numpy as np

from elmcast.models.ensemble.rows import behind, known_day_mean, smoothed
from elmcast.series.covariate_grid import HOURS

# For the four terms of `within_hours`, until there are days to learn from.
_PRIOR = np.array([0.7, -0.5, 0.0, 0.7])
_PRIOR_WEIGHT = 0.5
_HALF_LIFE = 60
_SPIKE = 8


def within_hours(hourly: np.ndarray, actual: np.ndarray, lead: int) -> np.ndarray:
    """What to add to each slot of an `hourly` forecast. It sums to zero over each hour.

    A running regression on a smooth curve through the forecast, and on the pattern of recent days.
    `actual` has a row for each origin's target day, and is NaN unless that day was finer than hourly.
    """
    wanted = _less_hourly_means(actual)
    seen = ~np.isnan(wanted)
    size = np.nan_to_num(smoothed(known_day_mean(np.abs(wanted)), 10)) + 1e-9
    clipped = wanted.clip(-_SPIKE * size, _SPIKE * size)
    curve = _less_hourly_means(hourly @ _spline(actual.shape[1]))
    past = [smoothed(np.where(seen, curve, np.nan), 10), smoothed(clipped, 2), smoothed(clipped, 10)]
    terms = np.stack([curve, *(np.nan_to_num(behind(each, lead)) for each in past)], axis=-1)

    errors = np.nan_to_num(wanted) - terms @ _PRIOR
    weighted = (terms * (seen / size / np.maximum(np.abs(errors), 0.3 * size))[..., None]).mT
    sums = weighted @ np.concatenate([terms, errors[..., None]], axis=-1)
    sums = behind(smoothed(sums, _HALF_LIFE), lead)
    # The trace keeps the system solvable when the curve dwarfs a pattern of almost nothing.
    penalty = _PRIOR_WEIGHT + 1e-9 * np.trace(sums[..., :-1], axis1=1, axis2=2)
    change = np.linalg.solve(sums[..., :-1] + penalty[:, None, None] * np.eye(len(_PRIOR)), sums[..., -1:])
    return (terms @ (_PRIOR[:, None] + change))[..., 0]


def _less_hourly_means(values: np.ndarray) -> np.ndarray:
    hours = np.ascontiguousarray(values).reshape(len(values), HOURS, -1)
    return (hours - hours.mean(axis=-1, keepdims=True)).reshape(values.shape)


def _spline(slots: int) -> np.ndarray:
    """The matrix that takes hourly means to the smoothest curve of `slots` values that has them."""
    steps = np.diff(np.eye(slots), axis=0)
    means = np.eye(HOURS).repeat(slots // HOURS, axis=1) * HOURS / slots
    system = np.block([[steps.T @ steps, means.T], [means, np.zeros((HOURS, HOURS))]])
    return np.linalg.solve(system, np.eye(slots + HOURS)[:, slots:])[:slots].T
