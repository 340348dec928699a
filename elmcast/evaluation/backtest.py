"""Rolling-origin backtests: every day forecast as it would have been live, beside what happened."""

from collections.abc import Callable
from datetime import date

import pandas as pd

from elmcast.engine.forecasting import forecast_days
from elmcast.engine.planning import History, Planner, check_request, check_span
from elmcast.engine.stages import Runner
from elmcast.errors import HistoryError
from elmcast.models.base import Model
from elmcast.series.clock import days_between, delivery_days
from elmcast.series.gridding import mean_prices


def run_backtest(
    history: History,
    model: Model,
    first: date,
    last: date,
    leads: int,
    minutes: int | None,
    run: Runner,
    warn: Callable[[str], None],
) -> pd.DataFrame:
    """The forecasts' columns, and `actual`, which is NaN wherever no price was observed."""
    check_span(first, last)
    check_request(leads, minutes)
    market = history.market
    days = delivery_days(history.prices["start"], market.timezone)
    scored = days[(days >= first) & (days <= last)]
    if not len(scored):
        raise HistoryError(f"{market.name} has no prices from {first} to {last} to score against.")
    if (end := scored.max().item()) < last:
        warn(f"Prices stop on {end}, so the backtest does too.")
    # A start that is simply too early is a mistake to correct; a hole further on is only reported.
    Planner(market, history.prices).plan(first, leads, model.min_days, minutes)
    skipped: list[str] = []
    forecasts = forecast_days(
        history, model, days_between(first, end), leads, minutes, run, lambda _, why: skipped.append(str(why))
    )
    if skipped:
        warn(f"{len(skipped)} days were left out. {skipped[0]}")
    if degraded := [forecast for forecast in forecasts if forecast.notes]:
        warn(f"{len(degraded)} days are degraded. The first is {degraded[0].day}: {degraded[0].notes[0]}")
    frame = pd.concat([forecast.frame for forecast in forecasts])
    return frame.assign(actual=mean_prices(history.prices, frame.index, frame["minutes"].to_numpy()))
