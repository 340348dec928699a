"""Another market's prices as a covariate, stamped with when they could be had."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from elmcast.markets.market import EarlierAuction, Market
from elmcast.series.clock import day_start, delivery_days
from elmcast.series.tables import covariate_table


class Arrival(NamedTuple):
    """When a day's prices were last asked for in vain before delivery, and when they were first found."""

    missed_at: pd.Timestamp = pd.NaT
    seen_at: pd.Timestamp = pd.NaT


def updated_arrivals(
    arrivals: Mapping[date, Arrival], found: Mapping[date, bool], today: date, now: pd.Timestamp
) -> dict[date, Arrival]:
    """After a source's answers at `now`. An answer about a past day says nothing of when it came out."""
    updated = dict(arrivals)
    for day, is_there in found.items():
        arrival = arrivals.get(day, Arrival())
        if pd.notna(arrival.seen_at):
            continue
        if is_there and (day > today or day in arrivals):
            updated[day] = arrival._replace(seen_at=now)
        elif day > today:
            updated[day] = arrival._replace(missed_at=now)
    return updated


def auction_covariate(
    auction: EarlierAuction, prices: pd.DataFrame, arrivals: Mapping[date, Arrival], market: Market
) -> pd.DataFrame:
    """The `prices` of `auction` as a covariate table for `market`."""
    days, rows = np.unique(delivery_days(prices["start"], auction.timezone), return_inverse=True)
    recorded = [_recorded_time(auction, day, arrivals.get(day), market) for day in days.tolist()]
    assumed = np.array([moment is None for moment in recorded], bool)
    times = [moment or auction.public_at(day) for moment, day in zip(recorded, days.tolist(), strict=True)]
    return covariate_table(
        auction.covariate,
        prices["start"],
        prices["minutes"],
        prices["price"],
        pd.DatetimeIndex(times)[rows],
        assumed[rows],
    )


def _recorded_time(
    auction: EarlierAuction, day: date, arrival: Arrival | None, market: Market
) -> pd.Timestamp | None:
    """The download time, if it was in time for `market` or the assumed time is known to be too early."""
    if arrival is None:
        return None
    if arrival.seen_at <= market.cutoff(day):
        return arrival.seen_at
    if arrival.missed_at >= auction.public_at(day):
        # Without a download, the prices came from a file at some unknown later time.
        return arrival.seen_at if pd.notna(arrival.seen_at) else day_start(day, auction.timezone)
    return None
