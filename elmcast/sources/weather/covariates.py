"""Stored weather as a market's covariates: the vintages that its cut-offs see, and wind as turbine power."""

from collections.abc import Iterable
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from elmcast.markets.market import Market
from elmcast.markets.weather_points import WeatherSeries
from elmcast.series.clock import days_between

# A generic modern turbine, in m/s: it starts, reaches its rated power, and is throttled to a stop in a storm.
_CUT_IN, _RATED, _THROTTLED_FROM, _CUT_OUT = 3.0, 12.0, 25.0, 30.0


def capacity_factor(speed: np.ndarray) -> np.ndarray:
    """The share of its rated power that a wind farm gives at these hub-height speeds in m/s.

    The curve is an S from cut-in to rated speed: a single turbine's cubic, rounded by the spread of speeds
    over a farm.

    >>> capacity_factor(np.array([2, 7.5, 15, 35])).tolist()
    [0.0, 0.5, 1.0, 0.0]
    """
    rise = np.clip((speed - _CUT_IN) / (_RATED - _CUT_IN), 0, 1)
    storm = np.clip((_CUT_OUT - speed) / (_CUT_OUT - _THROTTLED_FROM), 0, 1)
    return rise**2 * (3 - 2 * rise) * storm


def weather_covariate(series: WeatherSeries, vintages: pd.DataFrame, market: Market) -> pd.DataFrame:
    """A covariate table but for its `name`, from vintages sorted by `start` and then `available_at`.

    Of the vintages that come out between two of the market's cut-offs, no forecast sees any but the last.
    """
    starts, available = (_microseconds(vintages[column]) for column in ("start", "available_at"))
    first_year, last_year = vintages["available_at"].min().year, vintages["available_at"].max().year
    cutoffs = np.concatenate([_cutoffs(market, year) for year in range(first_year, last_year + 2)])
    next_cutoff = np.searchsorted(cutoffs, available)
    superseded = (starts[:-1] == starts[1:]) & (next_cutoff[:-1] == next_cutoff[1:])
    seen = vintages[np.append(~superseded, True)]
    values = seen["value"].to_numpy(float)
    return seen.assign(
        minutes=np.int16(60), value=capacity_factor(values) if series.variable == "wind" else values
    )


@lru_cache(maxsize=64)
def _cutoffs(market: Market, year: int) -> np.ndarray:
    days = days_between(date(year, 1, 1), date(year, 12, 31))
    return _microseconds([market.cutoff(day) for day in days])


def _microseconds(times: Iterable[pd.Timestamp]) -> np.ndarray:
    return pd.DatetimeIndex(times).as_unit("us").asi8
