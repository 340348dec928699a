import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import acf

from elmcast.errors import InputError
from elmcast.models.hybrid.arma import Arma, ArmaIfStationary, FittedArma, is_stationary
from elmcast.models.hybrid.autoregression import Autoregression
from elmcast.models.learners.elm import ELMRegressor
from elmcast.series.lags import AcfLags, FixedLags, autocorrelation, lag_matrix, strongest_lags
from elmcast.series.scaling import RangeScale, plausible_range

NOISE = np.random.default_rng(0).normal(size=2000)
ARMA = 40 + lfilter([1, 0.5], [1, -0.6], NOISE)
DAILY = np.tile(NOISE[:24], 40)


def test_autocorrelation_matches_statsmodels():
    np.testing.assert_allclose(autocorrelation(ARMA, 50), acf(ARMA, nlags=50, fft=False), atol=1e-12)


def test_lag_rules():
    assert strongest_lags(DAILY, 3, 100).tolist() == [24, 48, 72]
    assert strongest_lags(np.full(200, 0.1), 3, 100).tolist() == [1, 2, 3]
    assert AcfLags().select(DAILY[:300], 24).max() <= 100
    assert FixedLags(2, (1, 7)).select(DAILY, 48).tolist() == [1, 2, 48, 336]


def test_lag_matrix_never_wraps_round_to_the_end():
    assert lag_matrix(np.arange(10), np.array([1, 3]), np.array([3, 9])).tolist() == [[2, 0], [8, 6]]
    with pytest.raises(InputError, match="before the first"):
        lag_matrix(np.arange(10), np.array([1, 3]), np.array([2]))


def test_scaling():
    values = np.array([-10.0, 0, 30])
    scale = RangeScale.fit(values, 0, 1)
    assert scale.apply(values).tolist() == [0, 0.25, 1]
    assert scale.invert(np.array([0.5])) == 10
    assert RangeScale.fit(np.full(3, 7.0)).apply(np.array([7.0])) == 0


def test_the_plausible_range_leaves_out_a_spike_and_nothing_else():
    assert plausible_range(np.arange(101.0)) == (0, 100)
    assert plausible_range(np.r_[np.arange(100.0), 17_500]) == (0, 146)


def test_recursion_continues_a_cycle():
    wave = 50 + 10 * np.sin(2 * np.pi * np.arange(300) / 24)
    fitted = Autoregression(LinearRegression()).fit(wave[:240], np.array([1, 2]), 2)
    np.testing.assert_allclose(fitted.ahead(wave[:240], 60), wave[240:], atol=1e-6)


def test_each_member_is_fed_its_own_forecasts():
    series = ARMA[:300]
    fitted = Autoregression(ELMRegressor(3, members=2, random_state=0)).fit(series, np.array([1]), 1)
    elm, paths = fitted.regressor, []
    for member in range(2):
        value = fitted.scale.apply(series[-1])
        for _ in range(3):
            value = elm.predict_members(np.array([[value]]))[member, 0]
        paths.append(fitted.scale.invert(value))
    assert fitted.ahead(series, 3)[-1] == pytest.approx(np.mean(paths), abs=1e-9)


def test_arma_finds_the_order_and_forecasts_as_statsmodels_does():
    fitted = Arma().fit(ARMA, np.array([1]), 1)
    assert [*fitted.ar, *fitted.ma] == pytest.approx([1, -0.6, 1, 0.5], abs=0.05)
    reference = ARIMA(ARMA, order=(1, 0, 1)).filter([fitted.mean, -fitted.ar[1], fitted.ma[1], 1])
    np.testing.assert_allclose(fitted.ahead(ARMA, 5), reference.forecast(5), atol=1e-6)
    np.testing.assert_allclose(
        fitted.one_step(ARMA, np.arange(100, 2000)), reference.fittedvalues[100:], atol=1e-6
    )


def test_only_a_series_whose_memory_dies_out_goes_to_arma():
    assert is_stationary(ARMA)
    assert not is_stationary(NOISE.cumsum())
    # ADF alone would pass this one.
    seasonal = 3 * np.sin(2 * np.pi * np.arange(2000) / 24) + NOISE
    learner, lags = ArmaIfStationary(Autoregression(LinearRegression())), np.array([1])
    assert isinstance(learner.fit(ARMA, lags, 1), FittedArma)
    assert not isinstance(learner.fit(seasonal, lags, 1), FittedArma)
