import numpy as np
import pytest

import elmcast
from benchmarks.common import benchmark_case, published_forecasts
from elmcast.models.lear import Lear
from tests.elmcast.models.ensemble.grids import error, grid_of, noise, predict, weather, weekly_pattern


def test_it_matches_the_published_forecast(shared_data):
    case = benchmark_case(shared_data, "NP")
    ours = elmcast.backtest(case.frame, case.start, case.start, model="lear", workers=1)["forecast"]
    published = published_forecasts(shared_data, "NP")["lear_1456"][:24]
    assert ours.to_numpy() == pytest.approx(published.to_numpy(), abs=0.1)


def test_it_uses_a_covariate_with_holes_on_fewer_days_than_inputs():
    wind = weather(50, 0)[None]
    grid = grid_of(
        weekly_pattern(50) + 8 * wind[0, :-1], np.where(np.arange(51)[:, None] == 20, np.nan, wind)
    )
    assert error(Lear(), grid, [49]) < 0.5 * error(Lear(), grid_of(grid.prices), [49])


def test_later_days_and_finer_markets():
    pattern = weekly_pattern(45).repeat(4, axis=1)
    forecast = predict(Lear(), grid_of(pattern[:42] + 0.2 * noise(42, slots=96)), [42], leads=3)
    assert np.abs(forecast.point[0] - pattern[42:]).mean() < 1.5


def test_flat_prices_stay_flat():
    assert predict(Lear(), grid_of(np.full((28, 24), -3.0)), [28]).point == pytest.approx(-3)
