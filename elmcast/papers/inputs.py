"""The prices that cases need, and whether those in hand are enough."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from elmcast.markets.catalogue import all_markets
from elmcast.models.registry import create_model
from elmcast.papers.paper import BASELINES, Case, Paper
from elmcast.papers.scoring import NO_DATA, Missing
from elmcast.series.clock import days_between
from elmcast.series.grid import DayGrid
from elmcast.series.gridding import price_grid, priced_days
from elmcast.series.tables import between
from elmcast.sources.registry import downloadable

_LEAST_OBSERVED = 0.95
_LONGEST_GAP = np.timedelta64(30, "D")


@dataclass(frozen=True, order=True)
class Need:
    """Delivery days, both ends included."""

    market: str
    first: date
    last: date


def needs(papers: Sequence[Paper]) -> list[Need]:
    """Spans that do not overlap. They include the baselines' history, without which a case still runs."""
    merged: list[Need] = []
    for need in sorted(group_need(group) for paper in papers for group in case_groups(paper)):
        if merged and merged[-1].market == need.market and (need.first - merged[-1].last).days <= 1:
            merged[-1] = Need(need.market, merged[-1].first, max(merged[-1].last, need.last))
        else:
            merged.append(need)
    return merged


def case_groups(paper: Paper) -> list[tuple[Case, ...]]:
    """The cases of each table, once. A group's cases share a market."""
    return list(dict.fromkeys(table.cases for table in paper.tables))


def group_need(cases: Sequence[Case]) -> Need:
    """The days of one market's `cases`, with the history that the baselines like to have."""
    history = timedelta(days=max(create_model(name).history_days for name in BASELINES))
    first = min(max(case.first - history, case.opened) for case in cases)
    return Need(
        cases[0].market, min(first, *(case.train_first for case in cases)), max(case.last for case in cases)
    )


def case_grid(case: Case, prices: pd.DataFrame) -> DayGrid | Missing:
    """From the first training day to the last test day, if nearly all of both periods has prices."""
    market = all_markets()[case.market]
    prices = between(prices, market.timezone, case.train_first, case.last)
    days = set(priced_days(prices, market.timezone).tolist()) if len(prices) else set()
    if days >= {case.train_first, *days_between(case.first, case.last)}:
        grid = price_grid(prices, market.timezone, case.minutes, market.holidays)
        training, test = np.split(grid.observed, [grid.row(case.first)])
        if min(training.mean(), test.mean()) >= _LEAST_OBSERVED:
            return grid
    return Missing(NO_DATA, how_to_supply(Need(case.market, case.train_first, case.last)))


def baseline_grid(cases: Sequence[Case], prices: pd.DataFrame) -> DayGrid:
    """All the history that leads up to `cases`, which have prices, without a long gap."""
    market, first = all_markets()[cases[0].market], min(case.first for case in cases)
    days = priced_days(prices, market.timezone)
    days = days[days <= np.datetime64(first)]
    follows_long_gap = np.r_[True, np.diff(days) > _LONGEST_GAP]
    resumed = days[follows_long_gap][-1].item()
    prices = between(prices, market.timezone, resumed, max(case.last for case in cases))
    return price_grid(prices, market.timezone, cases[0].minutes, market.holidays)


def how_to_supply(need: Need) -> str:
    """A sentence with the commands that bring these prices into the store."""
    bring = f"`elmcast import FILE --market {need.market}` with the operator's export"
    if not downloadable(all_markets()[need.market]):
        return f"Run {bring} of {need.first} to {need.last}."
    return (
        f"Run `elmcast ingest {need.market} --from {need.first} --to {need.last}`, or {bring} of those days."
    )
