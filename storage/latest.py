"""Each market's `latest` files: confirmed prices, then the forecast, for scripts."""

from datetime import timedelta

import pandas as pd

from elmcast.markets.market import Market
from elmcast.models.base import QUANTILE_COLUMNS
from elmcast.reports.records import iso_times, to_csv, to_json
from elmcast.series.cleaning import overlapping
from elmcast.series.clock import day_start
from storage.store import Store

_LATEST_COLUMNS = ["time", "minutes", "kind", "price", *QUANTILE_COLUMNS, "model", "issued_at", "degraded"]


def newest_forecast(store: Store, market: Market) -> pd.DataFrame:
    """The last issue for the latest day; the configured model's, if it has one for that day."""
    entries = store.forecasts.entries(market.name)
    day = max((entry.day for entry in entries), default=None)
    latest = [entry for entry in entries if entry.day == day]
    rows = store.forecasts.read([entry for entry in latest if entry.model == store.settings.model] or latest)
    return rows[rows["issued_at"] == rows["issued_at"].max()]


def write_latest(store: Store, market: Market) -> None:
    """The last two days of confirmed prices, then the forecast for the intervals that have none."""
    with store.files.lock(market.name):
        prices, forecast = store.recent_prices(market), newest_forecast(store, market)
        if prices.empty:
            return
        since = day_start(market.day_of(prices["start"].iloc[-1]) - timedelta(days=1), market.timezone)
        confirmed = prices[prices["start"] >= since]
        ahead = forecast[(forecast["start"] >= since) & ~overlapping(forecast, confirmed)]
        ahead = ahead.assign(
            kind="forecast", price=ahead["forecast"], issued_at=iso_times(ahead["issued_at"], market.clock)
        )
        rows = pd.concat([confirmed.assign(kind="confirmed"), ahead]).sort_values("start")
        rows = rows.assign(time=iso_times(rows["start"], market.clock))[_LATEST_COLUMNS]
        store.files.write(f"latest/{market.name}.csv", to_csv(rows).encode())
        store.files.write(f"latest/{market.name}.json", to_json(rows).encode())
