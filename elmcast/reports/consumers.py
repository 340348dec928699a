"""A price series in the shapes that other programs read. docs/feed.md shows each of them."""

from datetime import datetime
from typing import Any

import numpy as np

from elmcast.markets.market import Market
from elmcast.models.base import QUANTILE_COLUMNS
from elmcast.reports.price_series import VALUE_COLUMNS, PriceSeries, moments
from elmcast.reports.records import iso_times

RECORD_FIELDS = ("time", "minutes", "kind", *VALUE_COLUMNS, "model", "issued_at", "degraded", "stale")
# evcc plans in quarter-hours, and a week of anything shorter is too much for Home Assistant.
_SHORTEST_MINUTES = 15
_DECIMALS = 6
# Home Assistant records no more than 16 KB of attributes, which this many prices cannot reach.
_MOST_HOME_ASSISTANT_PRICES = 9 * 96


def upcoming(series: PriceSeries, market: Market, now: datetime, minutes: int | None = None) -> PriceSeries:
    """What a device plans on: intervals of one length from the current one on, with no gap."""
    ahead = series.ahead(now)
    if not len(ahead):
        return ahead
    minutes = minutes or max(int(ahead.minutes.min()), _SHORTEST_MINUTES)
    return series.bridged().resampled(minutes, market.timezone).unbroken_from(now)


def price_records(series: PriceSeries, market: Market, stale: bool) -> list[dict[str, Any]]:
    """The records of a `latest` file, each with `stale`, which is true of an overdue forecast."""
    times = iso_times(moments(series.start), market.clock).tolist()
    no_bands = dict.fromkeys(QUANTILE_COLUMNS)
    records = []
    for source, time, minutes, values, confirmed in zip(
        series.records, times, series.minutes.tolist(), series.values.tolist(), series.confirmed, strict=True
    ):
        record = source | dict(zip(VALUE_COLUMNS, values, strict=True))
        record |= {"time": time, "minutes": minutes, "stale": stale and not confirmed}
        records.append(record | no_bands if confirmed else record)
    return records


def evcc_rates(series: PriceSeries) -> list[dict[str, Any]]:
    """The list that a custom tariff of evcc reads."""
    edges = [edge.replace("+00:00", "Z") for edge in series.edges("UTC")]
    return [
        {"start": start, "end": end, "value": value}
        for start, end, value in zip(edges[:-1], edges[1:], _rounded(series.price), strict=True)
    ]


def emhass_parameters(buying: PriceSeries, selling: PriceSeries) -> dict[str, dict[str, float]]:
    """The runtime parameters of an EMHASS optimisation. In UTC, a clock change repeats no time."""
    times = buying.edges("UTC")[:-1]
    return {
        "load_cost_forecast": dict(zip(times, _rounded(buying.price), strict=True)),
        "prod_price_forecast": dict(zip(times, _rounded(selling.price), strict=True)),
    }


def home_assistant_state(series: PriceSeries, cheapest: PriceSeries, market: Market) -> dict[str, Any]:
    """The state and attributes of a REST sensor. The prices are a bare list, which keeps them small."""
    series = series[:_MOST_HOME_ASSISTANT_PRICES]
    prices, edges = _rounded(series.price), series.edges(market.clock)
    confirmed_count = int(np.cumprod(series.confirmed).sum())
    return {
        "price": prices[0],
        "kind": _kind(series[:1]),
        "cheapest_window": _window(cheapest, market) if len(cheapest) else None,
        "start": edges[0],
        "minutes": int(series.minutes[0]),
        "confirmed_until": edges[confirmed_count],
        "prices": prices,
    }


def _window(run: PriceSeries, market: Market) -> dict[str, Any]:
    start, *_, end = run.edges(market.clock)
    return {"start": start, "end": end, "price": _rounded(run.price.mean()), "kind": _kind(run)}


def _kind(series: PriceSeries) -> str:
    return "confirmed" if series.confirmed.all() else "forecast"


def _rounded(values: np.ndarray) -> Any:
    # Adding zero turns -0.0 into 0.0.
    return (values.round(_DECIMALS) + 0.0).tolist()
