"""A caller's data frame as a market's history."""

from datetime import date
from typing import Any, cast

import numpy as np
import pandas as pd

from elmcast.engine.planning import History
from elmcast.errors import InputError
from elmcast.markets.market import Market
from elmcast.series.clock import delivery_days
from elmcast.series.tables import covariate_table, infer_minutes, price_table

MAX_SPAN_YEARS = 50


def history_of(frame: pd.DataFrame, holidays: str | None) -> History:
    """The index's time zone cuts the delivery days. Of rows with the same time, the last counts."""
    if not isinstance(frame, pd.DataFrame) or "price" not in frame.columns:
        raise InputError("The data must be a pandas DataFrame with a column named 'price'.")
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.index.tz is None:
        raise InputError(
            "The index must hold interval starts with a time zone, as frame.tz_localize('CET') gives."
        )
    if frame.empty or frame.index.hasnans or frame.columns.has_duplicates:
        raise InputError("The frame needs at least one row, a time in every row, and distinct column names.")
    frame = frame[~frame.index.duplicated(keep="last")].sort_index()
    index = frame.index
    if index[-1].year - index[0].year > MAX_SPAN_YEARS:
        raise InputError(
            f"The frame runs from {index[0]} to {index[-1]}; the limit is {MAX_SPAN_YEARS} years."
        )
    minutes = infer_minutes(index)
    by_day = pd.Series(minutes).groupby(delivery_days(index, index.tz)).min()
    changes = by_day[by_day.diff() != 0]
    market = Market(
        name="The frame",
        # Kept as an object: fixed offsets and dateutil's zones have no name that pandas reads back.
        timezone=cast(str, index.tz),
        holidays=holidays,
        resolutions=tuple((day.date(), int(length)) for day, length in changes.items()),
    )
    covariates = [
        covariate_table(str(name), index, minutes, _numbers(frame, name)) for name in frame if name != "price"
    ]
    prices = price_table(index, minutes, _numbers(frame, "price"))
    return History(market, prices, pd.concat(covariates or [covariate_table()], ignore_index=True))


def as_day(value: Any, market: Market) -> date:
    try:
        moment = pd.Timestamp(value)
    except (ValueError, TypeError):
        moment = pd.NaT
    if moment is pd.NaT:
        raise InputError(f"{value!r} is not a date. Write it like 2026-01-31.")
    return market.day_of(moment) if moment.tzinfo else moment.date()


def _numbers(frame: pd.DataFrame, column: Any) -> np.ndarray:
    try:
        if frame[column].dtype.kind in "mM":
            raise TypeError
        return frame[column].astype("Float64").to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError):
        raise InputError(f"The column {column!r} is not numeric. Convert it, or drop it.") from None
