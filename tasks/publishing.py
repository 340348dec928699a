"""Publishing, scoring and reporting as tasks. The store is their cache."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, TypeVar

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed

from elmcast.engine.forecasting import Forecast
from elmcast.engine.publication import prepare
from elmcast.evaluation.scorecard import scorecard
from elmcast.markets.market import Market
from elmcast.models.base import QUANTILE_COLUMNS, Model
from elmcast.reports.records import iso_times
from elmcast.series.clock import now
from elmcast.series.tables import ends
from storage.latest import write_latest
from storage.reports import write_report
from storage.scores import update_scores
from storage.store import Store
from tasks.artifacts import table_artifact

T = TypeVar("T")
_BACKFILL_DAYS_A_TASK = 92


@task(task_run_name="{title}", cache_policy=NO_CACHE)
def _step(work: Callable[[], Any], title: str) -> Any:
    return work()


def step(name: str, label: str, work: Callable[[], T]) -> T:
    """Runs work that has side effects as a task in this process."""
    result: T = _step.with_options(name=name)(work, f"{name}: {label}", return_state=True).result()
    return result


def publish(store: Store, market: Market, name: str, model: Model, forecast: Forecast) -> pd.DataFrame:
    """The rows as stored."""

    def work() -> Any:
        priced_until = ends(store.recent_prices(market)).max()
        rows, new = store.forecasts.publish(prepare(forecast, market, name, model, now(), priced_until))
        return rows if new else Completed(name="Cached", message="Already published.", data=rows)

    rows: pd.DataFrame = step("publishing", f"{name} {forecast.day}", work)
    return rows


def publish_backfill(store: Store, market: Market, name: str, model: Model, forecasts: list[Forecast]) -> int:
    def work(block: list[Forecast]) -> int:
        return store.forecasts.fill_in([prepare(day, market, name, model, now(), None) for day in block])

    blocks = [
        forecasts[at : at + _BACKFILL_DAYS_A_TASK] for at in range(0, len(forecasts), _BACKFILL_DAYS_A_TASK)
    ]
    return sum(step("publishing", f"{name} {b[0].day} to {b[-1].day}", partial(work, b)) for b in blocks)


def forecast_records(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    records = rows.assign(time=iso_times(rows["start"], market.clock))
    return records[["time", "forecast", *QUANTILE_COLUMNS]].reset_index(drop=True)


def show_forecast(market: Market, forecast: Forecast, rows: pd.DataFrame) -> None:
    title = f"{market.name} {forecast.day}, {rows['model'].iloc[0]}"
    remarks = [*forecast.notes, *([] if rows["live"].any() else ["Made after the fact."])]
    # More columns than these overflow the UI's page.
    records = forecast_records(rows, market)[["time", "forecast", "q05", "q25", "q75", "q95"]]
    table_artifact("forecast", market.name, f"Forecast for {title}", records, remarks)
    checks = pd.DataFrame([(name, str(value)) for name, value in asdict(forecast.quality).items()])
    table_artifact(
        "quality", market.name, f"Data quality for {title}", checks.set_axis(["check", "found"], axis=1)
    )


def score(store: Store, market: Market) -> pd.DataFrame:
    """All daily scores, after bringing them and the `latest` files up to date."""

    def work() -> pd.DataFrame:
        write_latest(store, market)
        scores = update_scores(store, market)
        if len(scores):
            table_artifact(
                "scorecard", market.name, f"Running scorecard for {market.name}", scorecard(scores)
            )
        return scores

    return step("scoring", market.name, work)


def report(store: Store, market: Market) -> str:
    # A page a market: a page of all markets would make each market's run grow with their number.
    return step("report", market.name, partial(write_report, store, [market], market.name))
