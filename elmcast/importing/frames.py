"""A caller's data frame as a market's history."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any, cast

import numpy as np
import pandas as pd

from elmcast.engine.planning import History
from elmcast.errors import InputError
from elmcast.importing.layout import listed
from elmcast.markets.catalogue import find_market
from elmcast.markets.market import Market
from elmcast.markets.suggestions import unknown_market
from elmcast.series.clock import delivery_days
from elmcast.series.tables import between, covariate_table, infer_minutes, price_table

MAX_SPAN_YEARS = 50


def history_of(
    frame: pd.DataFrame, holidays: str | None, market_name: str | None = None, vintages: Any = None
) -> History:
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
    # The zone is kept as an object: fixed offsets and dateutil's zones have no name that pandas reads back.
    market = Market("The frame", cast(str, index.tz)) if market_name is None else _listed(market_name)
    by_day = pd.Series(minutes).groupby(delivery_days(index, market.timezone)).min()
    changes = by_day[by_day.diff() != 0]
    market = replace(
        market,
        holidays=holidays or market.holidays,
        resolutions=tuple((day.date(), int(length)) for day, length in changes.items()),
    )
    covariates = [
        covariate_table(str(name), index, minutes, _numbers(frame, name)) for name in frame if name != "price"
    ]
    if vintages is not None:
        covariates += _vintage_tables(vintages)
    prices = price_table(index, minutes, _numbers(frame, "price"))
    return History(market, prices, pd.concat(covariates or [covariate_table()], ignore_index=True))


def unused_values(history: History, day: date, days: int) -> list[str]:
    """Warnings for covariate values of the days to be forecast that were not known at the cut-off."""
    market, cutoff = history.market, history.market.cutoff(day)
    ahead = between(history.covariates, market.timezone, day, day + timedelta(days=days - 1))
    undated = ahead["available_at"].isna()
    first_day = delivery_days(ahead["start"], market.timezone) == np.datetime64(day)
    known = (ahead["available_at"] <= cutoff) | (undated & first_day)
    unused = ~known.groupby([ahead["name"], ahead["start"]]).transform("any")
    deadline = cutoff.tz_convert(market.timezone).isoformat()
    notes = []
    if names := list(ahead["name"][unused & undated].unique()):
        notes.append(
            f"The values of {listed(names)} after {day} were not used, since a plain column counts as known "
            f"only the day before. Pass them in vintages=, with an available_at no later than {deadline}."
        )
    if names := list(ahead["name"][unused & ~undated].unique()):
        notes.append(
            f"Values of {listed(names)} that became public only after the cut-off, {deadline}, were not "
            "used. Add the issue before it to vintages=."
        )
    return notes


def _listed(name: str) -> Market:
    if market := find_market(name):
        return market
    raise InputError(unknown_market(name))


def _vintage_tables(vintages: Any) -> list[pd.DataFrame]:
    if not isinstance(vintages, pd.DataFrame) or not {"time", "available_at"} < set(vintages.columns):
        raise InputError("vintages= takes a frame of time, available_at and a column for each covariate.")
    starts, available = (
        pd.DatetimeIndex(pd.to_datetime(vintages[name], utc=True)) for name in ("time", "available_at")
    )
    distinct = starts.unique().sort_values()
    minutes = infer_minutes(distinct)[distinct.searchsorted(starts)]
    return [
        covariate_table(str(name), starts, minutes, _numbers(vintages, name), available, available.isna())
        for name in vintages.columns.drop(["time", "available_at"])
    ]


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
