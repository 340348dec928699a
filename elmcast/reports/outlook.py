"""The days ahead, as one market's part of the report tells them."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from elmcast.reports import wording
from elmcast.reports.freshness import why_overdue
from elmcast.reports.hours import RANKED_HOURS, hourly
from elmcast.reports.view import MarketView
from elmcast.series.clock import day_start, delivery_days, intervals
from elmcast.series.gridding import mean_prices
from elmcast.series.tables import between, ends
from elmcast.series.vintages import describe_covariates

BAND_COLUMNS = ("q05", "q25", "q75", "q95")
SHADES = 7


@dataclass(frozen=True)
class Day:
    """A delivery day by the hour, with the columns of `Outlook.week`."""

    day: date
    hours: pd.DataFrame

    @property
    def average(self) -> float:
        return float(self.hours["best"].mean())

    @property
    def cheapest(self) -> pd.DataFrame:
        return self.hours.nsmallest(RANKED_HOURS, "best")

    @property
    def dearest(self) -> pd.DataFrame:
        return self.hours.nlargest(RANKED_HOURS, "best")

    @property
    def kind(self) -> str:
        """Whether its figures are confirmed, partly confirmed or forecast."""
        priced = self.hours["price"].notna()
        return "confirmed" if priced.all() else "partly confirmed" if priced.any() else "forecast"


@dataclass(frozen=True)
class Outlook:
    view: MarketView
    now: datetime

    @property
    def unit(self) -> str:
        return f"{self.view.market.currency}/MWh" if self.view.market.currency else "per MWh"

    @cached_property
    def day(self) -> date | None:
        """The day in focus: the forecast's first after today, or else its last."""
        days = self._forecast_days
        return next((day for day in days if day > self.today), max(days, default=None))

    @property
    def today(self) -> date:
        return self.view.market.day_of(self.now)

    @property
    def is_past(self) -> bool:
        return self.day is not None and self.day < self.today

    @property
    def day_name(self) -> str:
        assert self.day is not None
        names = (wording.near_day(self.day, self.today), f"{self.day:%A} {self.day.day} {self.day:%B %Y}")
        return ", ".join(filter(None, names))

    @property
    def day_hours(self) -> float:
        """How long the day in focus is, which a clock change alters."""
        assert self.day is not None
        start, end = (day_start(day, self._zone) for day in (self.day, self.day + timedelta(days=1)))
        return float((end - start) / timedelta(hours=1))

    @cached_property
    def coming(self) -> pd.DataFrame:
        """The forecast of the day in focus."""
        return between(self.view.forecast, self._zone, self.day, self.day).sort_values("start")

    @cached_property
    def settled(self) -> pd.DataFrame:
        """Its real prices, as far as they are out."""
        return self._prices(self.day, self.day)

    @cached_property
    def week(self) -> pd.DataFrame:
        """By the hour, from today to the forecast's end: `forecast`, its bands, and `price`.

        `best` is the price, or else the forecast. `shade` ranks it in the week, from 0 to SHADES - 1.
        """
        first, last = self._forecast_days[0], self._forecast_days[-1]
        # A forecast begins up to two days ahead, and the prices before it belong to the week.
        first = self.today if first - timedelta(days=2) <= self.today <= last else first
        forecast = between(self.view.forecast, self._zone, first, last)
        hours = hourly(forecast, ["forecast", *BAND_COLUMNS], self._zone).assign(price=np.nan)
        if len(prices := self._prices(first, last)):
            priced = hourly(prices, [], self._zone)
            priced["price"] = mean_prices(prices, priced["start"], priced["minutes"].to_numpy())
            hours = hours.drop(columns="price").merge(priced.dropna(), how="outer", sort=True)
        best = hours["price"].fillna(hours["forecast"])
        return hours.assign(best=best, shade=(SHADES * (best.rank() - 0.5) / len(best)).astype(int))

    @cached_property
    def days(self) -> list[Day]:
        """The days of `week`."""
        groups = self.week.groupby(delivery_days(self.week["start"], self._zone))
        return [Day(day.date(), hours) for day, hours in groups]

    def whole(self, day: Day) -> pd.DataFrame:
        """Every hour of the day, with empty values where there is neither price nor forecast."""
        return day.hours.merge(
            pd.DataFrame({"start": intervals(day.day, day.day, self._zone, 60)}), how="right"
        )

    @property
    def ruler(self) -> list[str]:
        """When each quarter of a delivery day begins on the market's clock."""
        begins = day_start(self.days[0].day, self._zone).tz_convert(self.view.market.clock).tz_localize(None)
        return [f"{begins + timedelta(hours=hours):%H:%M}" for hours in range(0, 24, 6)]

    @property
    def focus(self) -> Day:
        return next(day for day in self.days if day.day == self.day)

    @cached_property
    def average_before(self) -> float | None:
        """Of the real prices on the day before the one in focus, if that day is whole."""
        assert self.day is not None
        rows = self._prices(self.day - timedelta(days=1), self.day - timedelta(days=1))
        if rows.empty or rows["minutes"].astype(int).sum() < 23 * 60:
            return None
        return float(np.average(rows["price"], weights=rows["minutes"]))

    @cached_property
    def overdue(self) -> str:
        """Why the forecast is overdue, or an empty string."""
        if self.day is None:
            return ""
        forecast, confirmed_until = self.view.forecast, self.prices_until
        beyond = forecast[forecast["start"] >= confirmed_until] if confirmed_until else forecast
        known_until = max(filter(None, (ends(forecast).max(), confirmed_until)))
        issued_at = beyond["issued_at"].max() if len(beyond) else None
        return why_overdue(self.view.market, self.now, known_until, confirmed_until, issued_at)

    @cached_property
    def newest(self) -> pd.DataFrame:
        """The rows of the last issue. Older ones only fill in what that does not reach."""
        forecast = self.view.forecast
        return forecast[forecast["issued_at"] == forecast["issued_at"].max()]

    @property
    def degraded(self) -> bool:
        return self.day is not None and bool(self._in_force["degraded"].any())

    @property
    def notes(self) -> list[str]:
        return [note for note in self._in_force["notes"].dropna().unique() if note]

    @property
    def inputs(self) -> str:
        """What the forecast of the day in focus had beside prices, or an empty string."""
        return describe_covariates(covariate_names(self.coming))

    @cached_property
    def prices_until(self) -> pd.Timestamp | None:
        return ends(self.view.prices).max() if len(self.view.prices) else None

    @property
    def clock_name(self) -> str:
        return wording.clock_name(self.view.market.clock)

    def moment(self, when: pd.Timestamp) -> str:
        """A time on the market's clock."""
        return wording.moment(when, self.view.market.clock)

    def span(self, start: pd.Timestamp, minutes: int = 60) -> str:
        """An interval on the market's clock."""
        return wording.span(start, minutes, self.view.market.clock)

    @property
    def _zone(self) -> str:
        return self.view.market.timezone

    @property
    def _in_force(self) -> pd.DataFrame:
        return pd.concat([self.coming, self.newest])

    @cached_property
    def _forecast_days(self) -> list[date]:
        forecast = self.view.forecast
        return np.unique(delivery_days(forecast["start"], self._zone)).tolist() if len(forecast) else []

    def _prices(self, first: date | None, last: date | None) -> pd.DataFrame:
        prices = self.view.prices
        return between(prices, self._zone, first, last) if len(prices) else prices


def covariate_names(forecast: pd.DataFrame) -> list[str]:
    """Of the covariates that any of the published rows used."""
    listed = forecast["covariates"].dropna().unique()
    return list(dict.fromkeys(name for names in listed for name in names.split(", ") if name))
