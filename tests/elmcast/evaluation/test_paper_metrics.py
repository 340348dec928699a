import math

import numpy as np
import pytest

from elmcast.evaluation.paper_metrics import METRICS

# Errors of -1, 4 and 0; relative errors of -0.1, 0.2 and 0.
ACTUAL, FORECAST = np.array([10.0, 20, 60]), np.array([11.0, 16, 60])
EXPECTED = {
    "mae": 5 / 3,
    "mse": 17 / 3,
    "rmse": math.sqrt(17 / 3),
    "mape": 10,
    "aare": 10,
    "mare": 0.1,
    **dict.fromkeys(["mde", "mwe", "dmae", "wmae"], 500 / 90),
    **dict.fromkeys(["mede", "mewe"], 500 / 60),
    "msre": 0.05 / 3,
    "rmsre": math.sqrt(0.05 / 3),
    "mspe": 5 / 3,
    "rmspe": math.sqrt(5 / 3),
    "r4ms4e": (257 / 3) ** 0.25,
    "rve": 3 / 90,
    "u1": math.sqrt(17) / (math.sqrt(4100) + math.sqrt(3977)),
    "u2": 0.4 / math.hypot(0.9, 2.2),
    "correlation": np.corrcoef(ACTUAL, FORECAST)[0, 1],
}


@pytest.mark.parametrize("name", METRICS)
def test_value_worked_by_hand(name):
    assert METRICS[name](ACTUAL, FORECAST) == pytest.approx(EXPECTED[name])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", sorted(set(METRICS) - {"mae", "mse", "rmse", "r4ms4e", "u1"}))
def test_dividing_by_zero_prices_gives_nan(name):
    assert math.isnan(METRICS[name](np.zeros(3), FORECAST))
