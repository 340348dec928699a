"""Tables of intervals laid out on the delivery-day grid, and averaged to other resolutions."""

from dataclasses import dataclass
from datetime import date, timedelta

import holidays as public_holidays
import numpy as np
import pandas as pd

from elmcast.errors import InputError
from elmcast.series.clock import (
    DAY_MINUTES,
    Zone,
    day_starts,
    days_between,
    delivery_days,
    utc_minutes,
    wall_minutes,
)
from elmcast.series.covariate_grid import CovariateGrid
from elmcast.series.grid import MAX_LEAD_DAYS, DayGrid

_INTERPOLATED_MINUTES = 120
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Layout:
    """Which days and slots a grid has."""

    first_day: date
    days: int
    zone: Zone
    minutes: int

    def place(self, table: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Each slot's mean (NaN where it has none), and whether the slot was wholly covered."""
        start = wall_minutes(table["start"], self.zone)
        if (astray := start % table["minutes"].to_numpy() != 0).any():
            moment = table["start"][astray].iloc[0].tz_convert(self.zone).isoformat()
            raise InputError(
                f"The interval at {moment} does not line up with days in {self.zone}. "
                "Use the market's own time zone, and interval starts."
            )
        start = start - (self.first_day - _EPOCH).days * DAY_MINUTES
        slots = DAY_MINUTES // self.minutes
        means, whole = _slot_means(table, column, start, self.minutes, self.days * slots)
        return means.reshape(self.days, slots), whole.reshape(self.days, slots)


def price_grid(prices: pd.DataFrame, zone: Zone, minutes: int, holidays: str | None = None) -> DayGrid:
    """From the first price's day to the last's. `prices` are clean, and not empty."""
    days = delivery_days(prices["start"], zone)
    rows = (days - days[0]).astype(int)
    layout = Layout(days[0].item(), int(rows[-1]) + 1, zone, minutes)
    values, observed = layout.place(prices, "price")
    for row in np.flatnonzero(np.isnan(values).any(axis=1)).tolist():
        _fill_day(values, row, minutes)
    native = prices["minutes"].groupby(rows).min().reindex(range(layout.days)).ffill()
    return DayGrid(
        first_day=layout.first_day,
        prices=values,
        observed=observed,
        native_minutes=native.to_numpy(np.int64),
        covariates=CovariateGrid.empty(layout.days),
        holidays=holiday_flags(holidays, layout.first_day, layout.days + MAX_LEAD_DAYS),
    )


def interpolate_short_gaps(day: np.ndarray, minutes: int) -> None:
    """In place, and from the same day alone."""
    known = np.flatnonzero(~np.isnan(day))
    if not len(known):
        return
    missing = np.flatnonzero(np.isnan(day))
    edges = np.r_[-1, known, len(day)]
    lengths = np.diff(edges)[np.searchsorted(known, missing)] - 1
    short = missing[lengths * minutes <= _INTERPOLATED_MINUTES]
    day[short] = np.interp(short, known, day[known])


def mean_prices(
    prices: pd.DataFrame, starts: pd.DatetimeIndex | pd.Series, minutes: np.ndarray
) -> np.ndarray:
    """The observed mean price of each interval, or NaN where any part of it has no price."""
    means = np.full(len(starts), np.nan)
    wanted = utc_minutes(starts)
    for length in np.unique(minutes).tolist():
        chosen = np.asarray(minutes) == length
        first = wanted[chosen].min()
        slots = (wanted[chosen] - first) // length
        offsets = utc_minutes(prices["start"]) - first
        values, whole = _slot_means(prices, "price", offsets, length, slots.max() + 1)
        means[chosen] = np.where(whole, values, np.nan)[slots]
    return means


def priced_days(prices: pd.DataFrame, zone: Zone) -> np.ndarray:
    """The days that have prices for at least half their hours, as sorted `datetime64[D]`."""
    days, rows = np.unique(delivery_days(prices["start"], zone), return_inverse=True)
    return days[np.bincount(rows, prices["minutes"], len(days)) >= DAY_MINUTES / 2]


def complete_days(prices: pd.DataFrame, zone: Zone) -> set[date]:
    if prices.empty:
        return set()
    days = delivery_days(prices["start"], zone)
    covered = np.bincount((days - days.min()).astype(int), prices["minutes"])
    lengths = np.diff(utc_minutes(day_starts(days.min().item(), len(covered) + 1, zone)))
    return set((days.min() + np.flatnonzero(covered >= lengths)).tolist())


def holiday_flags(code: str | None, first: date, count: int) -> np.ndarray:
    if not code:
        return np.zeros(count, bool)
    days = days_between(first, first + timedelta(days=count - 1))
    country, _, region = str(code).upper().partition("-")
    try:
        calendar = public_holidays.country_holidays(
            country, subdiv=region or None, years=range(first.year, days[-1].year + 1)
        )
    except (NotImplementedError, TypeError):
        raise InputError(
            f"There is no holiday calendar {code!r}. Use a country such as DE, or a region such as AU-VIC."
        ) from None
    dates = set(calendar)
    return np.array([day in dates for day in days])


def _slot_means(
    table: pd.DataFrame, column: str, start: np.ndarray, minutes: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Long intervals repeat over their slots; short ones are weighted by their share of a slot."""
    lengths = table["minutes"].to_numpy(np.int64)
    repeats = np.maximum(lengths // minutes, 1)
    within = np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    slot = np.repeat(start // minutes, repeats) + within
    inside = (slot >= 0) & (slot < count)
    share = np.repeat(np.minimum(lengths / minutes, 1), repeats)[inside]
    values = np.repeat(table[column].to_numpy(float), repeats)[inside]
    covered = np.bincount(slot[inside], share, count)
    with np.errstate(invalid="ignore"):
        return np.bincount(slot[inside], share * values, count) / covered, covered > 0.999


def _fill_day(values: np.ndarray, row: int, minutes: int) -> None:
    """From this day and earlier ones only, so that a later price never changes an earlier row."""
    day = values[row]
    interpolate_short_gaps(day, minutes if row else 0)
    missing = np.isnan(day)
    day[missing] = values[row - 7 if row >= 7 else row - 1, missing]
