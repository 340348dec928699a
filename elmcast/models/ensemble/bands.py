"""Quantiles from the ensemble's own out-of-sample errors. Arrays have a row an origin and a column a slot."""

from collections.abc import Sequence

import numpy as np

from elmcast.models.base import QUANTILES
from elmcast.models.ensemble.rows import behind, day_mean, known_day_mean, smoothed
from elmcast.models.ensemble.segments import CALIBRATION_DAYS

_SIDES = np.sign(np.array(QUANTILES) - 0.5)
# The quantiles of a Laplace distribution of unit mean size, which stand in for the errors not yet made.
_PRIOR = -_SIDES * np.log(1 - 2 * np.abs(np.array(QUANTILES) - 0.5))
_FEW_DAYS = 3
_LEAST_GROWTH = 1.005
_SPIKE_SPREADS = 3
# The first move after flat prices is any number of usual errors.
_MOST_USUAL_ERRORS = 20


def expected_size(
    errors: np.ndarray, disagreement: np.ndarray, extremity: np.ndarray, spread: np.ndarray, lead: int
) -> np.ndarray:
    """Recent errors, enlarged where members disagree more, or the forecast lies further out, than usual.

    `errors` are NaN where unscored; `extremity` is the forecast's distance from recent prices, in `spread`s.
    """
    # Left whole, the error of one spike would hold the bands open for months.
    tamed = _SPIKE_SPREADS * spread * np.arcsinh(np.abs(errors) / (_SPIKE_SPREADS * spread))
    recent = behind(_recent_size(tamed), lead)
    recent = np.where(np.isnan(recent), spread / 2, recent) + 1e-3 * spread
    disagreement = 0.6 * disagreement + 0.4 * day_mean(disagreement) + 1e-3 * spread
    doubt = (disagreement / behind(_recent_size(disagreement), lead)).clip(max=10)
    steepness = np.hypot(1, extremity)
    return recent * (0.2 + 0.8 * doubt) ** 0.35 * (steepness / behind(smoothed(steepness, 30), lead)) ** 0.45


def quantile_offsets(errors: np.ndarray, size: np.ndarray, origins: Sequence[int], lead: int) -> np.ndarray:
    """(origins, slots, quantiles) to add to the forecast, which is itself the median."""
    scaled = (errors / size).clip(-_MOST_USUAL_ERRORS, _MOST_USUAL_ERRORS)
    quantiles = np.empty((len(origins), 1, len(QUANTILES)))
    for position, origin in enumerate(origins):
        end = origin - lead + 1
        # The first rows' sizes were set with no earlier error to go by.
        past = scaled[max(end - CALIBRATION_DAYS, lead) : end]
        past = past[~np.isnan(past)]
        days = past.size / errors.shape[1]
        # A few days' errors seldom hold the worst to come.
        caution = 1 + _FEW_DAYS * (1 / max(days, _FEW_DAYS) - 1 / CALIBRATION_DAYS)
        quantiles[position] = caution * (np.quantile(past, QUANTILES) if days >= _FEW_DAYS else _PRIOR)
    return size[origins, :, None] * _SIDES * np.maximum(_SIDES * quantiles, 0)


def widening(offsets: np.ndarray, known: np.ndarray) -> np.ndarray:
    """One origin's (leads, slots, quantiles), stretched so that knowing less never narrows the outer band.

    A later day knows less than an earlier one, unless `known` (covariates, leads) gives it one more.
    """
    widths = (offsets[..., -1] - offsets[..., 0]).mean(axis=1)
    stretched = widths.copy()
    for lead in range(1, len(widths)):
        better_informed = (known[:, :lead] >= known[:, [lead]]).all(axis=0)
        least = _LEAST_GROWTH * stretched[:lead][better_informed].max(initial=0)
        stretched[lead] = max(widths[lead], least)
    return offsets * np.divide(stretched, widths, out=np.ones_like(widths), where=widths > 0)[:, None, None]


def _recent_size(sizes: np.ndarray) -> np.ndarray:
    """Each slot's usual share of a day's size, times a blend of the last days' and the last months'."""
    daily = known_day_mean(sizes)
    share = (smoothed(sizes, 30) + 1e-12) / (smoothed(daily, 30) + 1e-12)
    return share * (0.7 * smoothed(daily, 4) + 0.3 * smoothed(daily, 60))
