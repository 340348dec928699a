"""The scheduled run before a market's gate closure."""

from datetime import date, timedelta
from typing import Annotated

import pandas as pd
from prefect.deployments import run_deployment
from prefect.runtime import deployment, flow_run
from pydantic import Field

from elmcast.engine.forecasting import forecast_days
from elmcast.engine.planning import StaleError
from elmcast.errors import StoreError
from elmcast.markets.market import Market
from elmcast.series.clock import now
from elmcast.series.grid import MAX_LEAD_DAYS
from flows.common import (
    Home,
    MarketName,
    chosen_models,
    download_history,
    elmcast_flow,
    explaining_history,
)
from storage.history import read_history
from storage.latest import write_latest
from storage.store import Store
from tasks.alerts import alert
from tasks.progress import log
from tasks.publishing import publish, report, score, show_forecast
from tasks.task_runner import task_stages

Day = Annotated[date | None, Field(description="The delivery day. Empty: the day after the scheduled time.")]


def _delivery_day(market: Market, day: date | None) -> date:
    """A run that starts late still forecasts the day it was scheduled for."""
    return day or market.day_of(flow_run.scheduled_start_time) + timedelta(days=1)


def _run_name() -> str:
    given = flow_run.parameters
    market = Store(given.get("home")).market(given["market"])
    return f"{market.name} {_delivery_day(market, given.get('day'))}"


@elmcast_flow("daily-forecast", _run_name)
def daily_forecast(market: MarketName, day: Day = None, home: Home = None) -> None:
    """Publish the configured model and its challengers, then refresh the scores and the report."""
    store = Store(home)
    settings, target = store.settings, store.market(market)
    day = _delivery_day(target, day)
    models = chosen_models(store, [settings.model, *settings.challengers])
    (lead_name, lead), *challengers = models.items()
    # A real-time market has not priced today either.
    first, leads = (day, settings.days) if target.auction else (day - timedelta(days=1), settings.days + 1)
    leads = min(leads, MAX_LEAD_DAYS)
    answers = download_history(store, target, list(models.values()), first, day)
    history = read_history(store, target, first)

    with task_stages(store) as stages:
        try:
            with explaining_history(target, answers):
                [result] = forecast_days(history, lead, [first], leads, run=stages)
        except StaleError as error:
            if _try_later(store, target, day):
                return
            alert(store, "data.stale", target.name, str(error))
            raise
        if result.late_data and _try_later(store, target, day):
            return
        show_forecast(target, result, publish(store, target, lead_name, lead, result))
        write_latest(store, target)
        if result.origin < first:
            alert(store, "data.stale", target.name, f"Prices stop on {result.origin - timedelta(days=1)}.")
        if result.notes:
            log.warning("Degraded: %s", " ".join(result.notes))
            alert(store, "forecast.degraded", target.name, " ".join(result.notes))
        for name, challenger in challengers:
            try:
                [rival] = forecast_days(history, challenger, [first], leads, run=stages)
                publish(store, target, name, challenger, rival)
            except StoreError:
                raise
            except Exception as error:
                log.warning("The challenger %s failed: %s", name, error)
                alert(store, "challenger.failed", target.name, f"{name}: {error}")
    score(store, target)
    report(store, target)


def _try_later(store: Store, market: Market, day: date) -> bool:
    """Schedules another run if one fits before the deadline. Waiting here would hold up other markets."""
    settings = store.settings
    deadline = market.bids_close(day) - pd.Timedelta(minutes=settings.deadline_minutes)
    retry_at = now() + pd.Timedelta(minutes=settings.retry_minutes)
    if not deployment.id or retry_at > deadline:
        return False
    log.warning(
        "Data for %s is late. Trying again at %s.", market.name, f"{retry_at.tz_convert(market.clock):%H:%M}"
    )
    run_deployment(
        deployment.id,
        parameters={"market": market.name, "day": day.isoformat(), "home": store.home},
        scheduled_time=retry_at.to_pydatetime(),
        timeout=0,
        as_subflow=False,
    )
    return True
