"""ARMA for a stationary component, and the test that says which components are."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen
from statsmodels.tsa.stattools import adfuller

from elmcast.models.hybrid.autoregression import Fitted, Learner
from elmcast.series.lags import autocorrelation

_MAX_AR, _MAX_MA = 12, 2
_ACF_LAGS = 100


@dataclass(frozen=True)
class FittedArma:
    """`ar` and `ma` are lag polynomials: `ar(B) (series - mean) = ma(B) shocks`."""

    mean: float
    ar: np.ndarray
    ma: np.ndarray

    def shocks(self, series: np.ndarray) -> np.ndarray:
        return lfilter(self.ar, self.ma, series - self.mean)

    def one_step(self, series: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return (series - self.shocks(series))[positions]

    def next_values(self, pasts: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([self.ahead(past, 1) for past in pasts])

    def ahead(self, series: np.ndarray, steps: int) -> np.ndarray:
        return self.mean + lfilter(self.ma, self.ar, np.r_[self.shocks(series), np.zeros(steps)])[-steps:]


@dataclass(frozen=True)
class Arma:
    """Of the stationary, invertible fits up to (12, 2), the one with the least sum of AIC and SC.

    It chooses its own lags. Hannan-Rissanen estimates take a millisecond an order, where maximum
    likelihood takes seconds.
    """

    def fit(self, series: np.ndarray, lags: np.ndarray, first: int) -> FittedArma:
        candidates = [FittedArma(float(series.mean()), np.ones(1), np.ones(1))]
        if np.ptp(series) > 1e-9:
            orders = product(range(1, _MAX_AR + 1), range(_MAX_MA + 1))
            candidates += [fit for order in orders if (fit := _estimate(series, *order))]
        return min(candidates, key=lambda fit: _criteria(fit, series))


def _estimate(series: np.ndarray, ar_order: int, ma_order: int) -> FittedArma | None:
    try:
        found, _ = hannan_rissanen(series, ar_order, ma_order, unbiased=False)
    except (ValueError, np.linalg.LinAlgError):
        return None
    if not (found.is_stationary and found.is_invertible):
        return None
    return FittedArma(float(series.mean()), np.r_[1, -found.ar_params], np.r_[1, found.ma_params])


def _criteria(fit: FittedArma, series: np.ndarray) -> float:
    # The same values for every order, after the filter has forgotten that it started from zero.
    shocks = fit.shocks(series)[4 * _MAX_AR :]
    deviance = len(shocks) * np.log(np.mean(shocks**2) + 1e-18)
    parameters = len(fit.ar) + len(fit.ma)
    akaike = deviance + 2 * parameters
    schwarz = deviance + parameters * np.log(len(shocks))
    return akaike + schwarz


def is_stationary(series: np.ndarray) -> bool:
    """The autocorrelation dies out, and the ADF test rejects a unit root at 1%.

    ADF alone passes nearly every wavelet detail. Dying out means that of the lags from 13 to 100,
    at least four in five are within three standard errors of white noise.
    """
    if np.ptp(series) < 1e-9:
        return True
    tail = autocorrelation(series, _ACF_LAGS)[_MAX_AR + 1 :]
    if np.mean(np.abs(tail) < 3 / np.sqrt(len(series))) < 0.8:
        return False
    return bool(adfuller(series, maxlag=_MAX_AR, autolag=None, result_object=False)[1] < 0.01)


@dataclass(frozen=True)
class ArmaIfStationary:
    otherwise: Learner

    def fit(self, series: np.ndarray, lags: np.ndarray, first: int) -> Fitted:
        learner: Learner = Arma() if is_stationary(series) else self.otherwise
        return learner.fit(series, lags, first)
