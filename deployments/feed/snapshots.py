"""What the feed knows of a market: its `latest` file, parsed once for each time that it changes."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

from fastapi import HTTPException

from elmcast.errors import InputError, StoreError
from elmcast.markets.market import Market
from elmcast.markets.suggestions import unknown_market
from elmcast.reports.freshness import why_overdue
from elmcast.reports.price_series import PriceSeries
from storage.store import Store


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A new one stands for new content, so it can be the key of what is cached about it."""

    market: Market
    series: PriceSeries
    content: bytes | None = field(repr=False)


class Snapshots:
    """The file is replaced whole and read in one go, so a request sees one publication or the next."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._known: dict[str, Snapshot] = {}

    def get(self, name: str) -> Snapshot:
        """The market as it is stored now. A name that is no market's is answered with 404."""
        market = self._market(name)
        path = f"latest/{market.name}.json"
        content = self._store.files.read(path)
        known = self._known.get(market.name)
        if known and known.content == content and known.market == market:
            return known
        try:
            series = PriceSeries.from_records(json.loads(content or "[]"))
        except (ValueError, TypeError, KeyError):
            raise StoreError(
                f"{self._store.files.address(path)} is damaged. The next forecast or import writes it again."
            ) from None
        self._known[market.name] = snapshot = Snapshot(market, series, content)
        return snapshot

    def _market(self, name: str) -> Market:
        try:
            if market := self._store.find_market(name):
                return market
        except InputError:
            pass
        raise HTTPException(404, unknown_market(name, self._store.own_markets()))


@lru_cache(maxsize=256)
def overdue(snapshot: Snapshot, now: datetime) -> str:
    """Why the market's forecast is overdue, or an empty string."""
    series = snapshot.series
    confirmed_until = series[series.confirmed].known_until
    return why_overdue(snapshot.market, now, series.known_until, confirmed_until, series.issued_at)
