import numpy as np
import pytest
from scipy import stats

from elmcast.evaluation.significance import diebold_mariano, giacomini_white

TESTS = [diebold_mariano, giacomini_white]


def test_diebold_mariano_one_day_ahead_is_the_paired_t_test():
    a, b = np.random.default_rng(0).gamma(2, size=(2, 40))
    result, expected = diebold_mariano(a, b + 0.3), stats.ttest_rel(a, b + 0.3)
    assert (result.statistic, result.p_value) == pytest.approx((expected.statistic, expected.pvalue))


def test_giacomini_white_is_n_times_the_r_squared_of_its_regression():
    a, b = np.random.default_rng(1).gamma(2, size=(2, 60))
    gap = a - b
    moments = np.column_stack([gap[1:], gap[1:] * gap[:-1]])
    expected = 59 - np.linalg.lstsq(moments, np.ones(59))[1][0]
    result = giacomini_white(a, b)
    assert (result.statistic, result.p_value) == pytest.approx((expected, stats.chi2.sf(expected, 2)))


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("horizon", [1, 4])
def test_equal_models_are_rejected_about_one_time_in_twenty(test, horizon):
    noise = np.random.default_rng(2).normal(size=(400, 500))
    gaps = sum(np.roll(noise, lag, axis=1) for lag in range(horizon))
    rejected = np.mean([test(gap, np.zeros(500), horizon).p_value < 0.05 for gap in gaps])
    assert 0.02 < rejected < 0.09


@pytest.mark.parametrize("test", TESTS)
def test_identical_or_few_losses_decide_nothing(test):
    assert np.isnan(test(np.arange(30), np.arange(30)).p_value)
    assert np.isnan(test([1, 2], [3, 1]).p_value)
    assert np.isnan(test([], []).p_value)
