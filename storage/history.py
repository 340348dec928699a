"""Everything stored that a market's forecast may draw on."""

from datetime import date, timedelta

from elmcast.engine.planning import History
from elmcast.markets.market import Market
from elmcast.series.clock import day_start, now
from elmcast.series.grid import MAX_LEAD_DAYS
from storage.store import Store


def read_history(store: Store, market: Market, last: date | None = None) -> History:
    """Prices up to `last`, and covariates as far as a forecast from that day can reach."""
    end = day_start(last + timedelta(days=MAX_LEAD_DAYS), market.timezone) if last else None
    covariates = store.covariates.current.read(market.name, None, end)
    return History(market, store.read_prices(market, None, last), covariates, as_of=now())
