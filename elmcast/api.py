"""The two library calls."""

import warnings
from datetime import date

import pandas as pd

from elmcast.engine.forecasting import forecast_days
from elmcast.engine.planning import first_unpriced_day
from elmcast.engine.stages import ParallelRunner
from elmcast.evaluation.backtest import run_backtest
from elmcast.importing.frames import as_day, history_of, unused_values
from elmcast.models.base import QUANTILE_COLUMNS, Model
from elmcast.models.registry import DEFAULT_MODEL, create_model


def forecast(
    frame: pd.DataFrame,
    model: str | Model = DEFAULT_MODEL,
    days: int = 1,
    holidays: str | None = None,
    *,
    market: str | None = None,
    vintages: pd.DataFrame | None = None,
    resolution: int | None = None,
    workers: int = 0,
) -> pd.DataFrame:
    """Forecast `days` delivery days, from the first that has no prices.

    `frame` has a time-zone-aware index of interval starts and a `price` column. Other columns are
    covariates known the day before; their rows for the coming day have an empty price.
    Returns `forecast` and `q05` ... `q95` by interval start. A degraded forecast comes with a warning.
    """
    history = history_of(frame, holidays, market, vintages)
    day = first_unpriced_day(history.market, history.prices)
    [result] = forecast_days(history, _model(model), [day], days, resolution, ParallelRunner(workers))
    for note in (*result.notes, *unused_values(history, day, days)):
        warnings.warn(note, stacklevel=2)
    return _like(frame, result.frame[["forecast", *QUANTILE_COLUMNS]])


def backtest(
    frame: pd.DataFrame,
    start: str | date,
    end: str | date,
    model: str | Model = DEFAULT_MODEL,
    holidays: str | None = None,
    *,
    days: int = 1,
    market: str | None = None,
    vintages: pd.DataFrame | None = None,
    resolution: int | None = None,
    workers: int = 0,
) -> pd.DataFrame:
    """Forecast every delivery day from `start` to `end` exactly as `forecast` would have the day before.

    Adds `actual`. With `days` above 1 an interval appears once for each `lead`.
    """
    history = history_of(frame, holidays, market, vintages)
    first, last = as_day(start, history.market), as_day(end, history.market)
    notes: list[str] = []
    run = ParallelRunner(workers)
    result = run_backtest(history, _model(model), first, last, days, resolution, run, notes.append).rows
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return _like(frame, result.drop(columns=["minutes"] if days > 1 else ["minutes", "lead"]))


def _model(model: str | Model) -> Model:
    return model if isinstance(model, Model) else create_model(model)


def _like(frame: pd.DataFrame, result: pd.DataFrame) -> pd.DataFrame:
    index = result.index.tz_convert(frame.index.tz).as_unit(frame.index.unit)
    return result.set_axis(index.rename(frame.index.name))
