"""Everything stored that a market's forecast may draw on."""

from collections.abc import Iterator
from datetime import date, timedelta

import pandas as pd

from elmcast.engine.planning import History
from elmcast.markets.market import Market
from elmcast.series.clock import day_start, now
from elmcast.series.grid import MAX_LEAD_DAYS
from elmcast.sources.auctions import auction_covariate
from elmcast.sources.availability import without_hindsight
from storage.store import Store


def read_history(store: Store, market: Market, last: date | None = None) -> History:
    """Prices up to `last`, and covariates as far as a forecast from that day can reach."""
    end = day_start(last + timedelta(days=MAX_LEAD_DAYS), market.timezone) if last else None
    own = without_hindsight(store.covariates.current.read(market.name, None, end), market)
    covariates = pd.concat([own, *_earlier_auctions(store, market, end)], ignore_index=True)
    return History(market, store.read_prices(market, None, last), covariates, as_of=now())


def _earlier_auctions(store: Store, market: Market, end: pd.Timestamp | None) -> Iterator[pd.DataFrame]:
    """Those that are markets of their own. The others are stored among the market's covariates."""
    for auction in market.earlier_auctions:
        # A user's own market of that name may be anything.
        if auction.source or auction.name in store.own_markets():
            continue
        prices = store.prices.current.read(auction.name, None, end)
        if len(prices):
            yield auction_covariate(auction, prices, store.downloads.arrivals(auction.name), market)
