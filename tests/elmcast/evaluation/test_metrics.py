import numpy as np
import pytest
from sklearn import metrics as reference

from elmcast.evaluation import metrics

ACTUAL = [10.0, -20.0, 40.0, np.nan]
FORECAST = [12.0, -10.0, 40.0, 99.0]


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (metrics.mae, 12 / 3),
        (metrics.mse, 104 / 3),
        (metrics.rmse, (104 / 3) ** 0.5),
        (metrics.mape, (20 + 50) / 3),
        (metrics.smape, (200 / 11 + 1000 / 15) / 3),
    ],
)
def test_measures_skip_unscored_prices(measure, expected):
    assert measure(ACTUAL, FORECAST) == pytest.approx(expected)
    assert np.isnan(measure([np.nan], [1.0]))
    assert np.isnan(measure([], []))


def test_a_missing_forecast_is_not_skipped():
    assert np.isnan(metrics.mae([1, 2], [1, np.nan]))
    assert np.isnan(metrics.coverage([1, 2], [0, np.nan], [3, 3]))


def test_weights_count_intervals_for_their_length():
    assert metrics.mae([0, 0], [1, 6], weights=[60, 15]) == pytest.approx(2)


def test_zero_prices():
    assert np.isnan(metrics.mape([0, 10], [1, 10]))
    assert metrics.smape([0, 0, 10, 10], [1, 0, 10, 10]) == pytest.approx(50)
    assert np.isnan(metrics.smape([0, 0], [1, 0]))


def test_pinball_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    actual, forecast, levels = rng.normal(size=50), rng.normal(size=(50, 2)), (0.1, 0.75)
    each = [reference.mean_pinball_loss(actual, forecast[:, k], alpha=levels[k]) for k in range(2)]
    assert metrics.pinball(actual, forecast[:, 0], 0.1) == pytest.approx(each[0])
    assert metrics.pinball(actual, forecast, levels) == pytest.approx(np.mean(each))


def test_coverage_includes_the_edges():
    assert metrics.coverage([1, 2, 3, 4, np.nan], [1] * 5, [3] * 5) == 75


def test_a_column_is_not_broadcast_against_a_row():
    with pytest.raises(ValueError, match="shape"):
        metrics.mae(np.zeros(3), np.zeros((3, 1)))
