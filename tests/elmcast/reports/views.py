"""Views of invented markets."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from elmcast.markets.market import Market
from elmcast.reports.view import MarketView
from elmcast.series.clock import day_start
from elmcast.series.simulated import simulated_prices

MARKET = Market("TEST", "Europe/Berlin", "Invented prices", currency="EUR")
SPREAD = {"q05": -16, "q10": -12, "q25": -6, "q50": 0, "q75": 6, "q90": 12, "q95": 16}
SCORECARD = pd.DataFrame(
    [
        ("elm", "live", 3, 4.11, 0.6, 48, 91),
        ("elm", "backfilled", 28, 5.22, 1.25, 52, 88),
        ("naive", "backfilled", 28, 4.18, np.nan, np.nan, np.nan),
    ],
    columns=["model", "basis", "days", "mae", "rmae", "coverage_50", "coverage_90"],
)


def noon_before(day):
    return day_start(day - timedelta(days=1), "UTC") + timedelta(hours=10)


def make_view(day=date(2025, 6, 12), market=MARKET, minutes=60, days=1, **changes):
    """Nine days of history, the last three of them forecast live, and `days` more of forecast."""
    zone = market.timezone
    prices = simulated_prices(day - timedelta(days=9), day + timedelta(days=days - 1), zone, minutes)
    forecast = prices["price"] + 6 * np.sin(np.arange(len(prices)) * minutes / 400)
    rows = prices[["start", "minutes"]].assign(
        model="elm",
        lead=1,
        forecast=forecast,
        **{name: forecast + shift for name, shift in SPREAD.items()},
        issued_at=noon_before(day),
        live=prices["start"] >= day_start(day - timedelta(days=3), zone),
        degraded=False,
        notes="",
        covariates="",
    )
    past = prices["start"] < day_start(day, zone)
    published = rows.assign(actual=prices["price"].where(past), naive=prices["price"].shift(1440 // minutes))
    view = MarketView(market, "elm", rows[~past], published, prices[past], SCORECARD, 0, ("Invented.",))
    return replace(view, **changes)


def empty_view(market=MARKET):
    return MarketView(market, "elm", *[pd.DataFrame()] * 4, 0, ())
