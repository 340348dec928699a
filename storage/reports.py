"""The HTML report, from what is stored."""

from collections.abc import Sequence

import pandas as pd

from elmcast.engine.planning import days_stale
from elmcast.evaluation.scorecard import scorecard
from elmcast.markets.market import Market
from elmcast.reports.view import MarketView
from elmcast.series.clock import now
from elmcast.sources.registry import all_sources
from storage.latest import newest_forecast
from storage.scores import outcomes, read_scores, recent_days
from storage.store import Store


def render_report(store: Store, markets: Sequence[Market]) -> bytes:
    from elmcast.reports.market_report import (
        market_html,  # Plotly is slow to import, and most commands draw nothing.
    )

    return market_html([_view(store, market) for market in markets], now()).encode()


def write_report(store: Store, markets: Sequence[Market], name: str) -> str:
    path = f"reports/{name}.html"
    store.files.write(path, render_report(store, markets))
    return store.files.address(path)


def terms(store: Store, market: Market, prices: pd.DataFrame) -> tuple[str, ...]:
    """Of the sources that gave these prices; a reply's own wording comes before ours."""
    stated, used = store.downloads.licences(market.name), set(prices["source"])
    sources = (source for source in all_sources() if source.name in used)
    return tuple(f"{source.title}: {stated.get(source.name, source.terms)}" for source in sources)


def _view(store: Store, market: Market) -> MarketView:
    forecast, prices = newest_forecast(store, market), store.recent_prices(market)
    return MarketView(
        market=market,
        model=forecast["model"].iloc[0] if len(forecast) else store.settings.model,
        forecast=forecast,
        published=outcomes(store, market, recent_days(store, market)),
        prices=prices,
        scorecard=scorecard(read_scores(store, market)),
        stale_days=days_stale(market, prices, now()),
        terms=terms(store, market, prices),
    )
