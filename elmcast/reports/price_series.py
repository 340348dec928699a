"""Confirmed prices and forecasts as one series, which the feed cuts, averages and converts.

It is held in arrays, since a request would spend most of its time in pandas.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
import pandas as pd

from elmcast.models.base import QUANTILE_COLUMNS
from elmcast.series.clock import Zone, wall_minutes
from elmcast.series.tables import RESOLUTIONS

VALUE_COLUMNS = ("price", *QUANTILE_COLUMNS)
_FINEST_MINUTES = min(RESOLUTIONS)
# As long as the gaps that are interpolated for a model.
_LONGEST_BRIDGE_MINUTES = 120


def epoch_minute(moment: datetime) -> int:
    """Whole minutes since 1970 in UTC, which is how a series counts time."""
    return int(moment.timestamp() // 60)


def moments(minutes: Sequence[int] | np.ndarray) -> pd.DatetimeIndex:
    """The UTC times of minutes since 1970."""
    return pd.DatetimeIndex(np.asarray(minutes, "datetime64[m]").astype("datetime64[s]"), tz="UTC")


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """Intervals in time order, which do not overlap. Every array has a row an interval."""

    start: np.ndarray
    minutes: np.ndarray
    # A column for each of VALUE_COLUMNS. The quantiles of a confirmed price are that price.
    values: np.ndarray
    confirmed: np.ndarray
    # The record that the interval came from, for its kind, model, issue time and degraded flag.
    records: np.ndarray

    @classmethod
    def from_records(cls, records: Sequence[Mapping[str, Any]]) -> Self:
        """From the records of a `latest` file."""
        values = np.array([[record[name] for name in VALUE_COLUMNS] for record in records], float)
        values = values.reshape(-1, len(VALUE_COLUMNS))
        return cls(
            start=np.array([epoch_minute(datetime.fromisoformat(record["time"])) for record in records], int),
            minutes=np.array([record["minutes"] for record in records], int),
            values=np.where(np.isnan(values), values[:, :1], values),
            confirmed=np.array([record["kind"] == "confirmed" for record in records], bool),
            records=np.array(records, object),
        )

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        columns = (self.start, self.minutes, self.values, self.confirmed, self.records)
        return type(self)(*(column[rows] for column in columns))

    @property
    def end(self) -> np.ndarray:
        return self.start + self.minutes

    @property
    def price(self) -> np.ndarray:
        return self.values[:, 0]

    @property
    def issued_at(self) -> datetime | None:
        """When the newest forecast beyond the confirmed prices was issued."""
        beyond = self.start > self.start[self.confirmed].max(initial=0)
        stamps = {record["issued_at"] for record in self.records[beyond]}
        return max(map(datetime.fromisoformat, filter(None, stamps)), default=None)

    @property
    def known_until(self) -> pd.Timestamp | None:
        return moments(self.end[-1:])[0] if len(self) else None

    @property
    def edges(self) -> np.ndarray:
        """Each interval's start, and then the last one's end."""
        return np.append(self.start, self.end[-1:])

    def charged(self, scale: float, surcharge: float, tax: float) -> Self:
        """(price x scale + surcharge) x (1 + tax), for the quantiles too."""
        if (scale, surcharge, tax) == (1, 0, 0):
            return self
        # Rounded only so that 91.2 / 1000 is not written as 0.09120000000000002.
        return replace(self, values=((self.values * scale + surcharge) * (1 + tax)).round(10))

    def ahead(self, now: datetime, hours: float | None = None) -> Self:
        """From the current interval on: all of it, or the intervals that begin within so many hours."""
        rest = self[self.end > epoch_minute(now)]
        if hours is None or not len(rest):
            return rest
        return rest[rest.start < min(rest.start[0], epoch_minute(now)) + 60 * hours]

    def resampled(self, minutes: int, zone: Zone) -> Self:
        """Means over intervals of one length on the zone's clock. One that is partly unknown is left out."""
        if not len(self) or (self.minutes == minutes).all():
            return self
        first = self.start[0] - wall_minutes(moments(self.start[:1]), zone)[0] % minutes
        start = np.arange(first, self.end[-1], minutes)
        slots = start[:, None] + np.arange(0, minutes, _FINEST_MINUTES)
        rows = np.searchsorted(self.start, slots, side="right") - 1
        whole = ((rows >= 0) & (slots < self.end[rows])).all(axis=1)
        rows = rows[whole]
        # An interval that is partly forecast is a forecast.
        least_sure = rows[np.arange(len(rows)), self.confirmed[rows].argmin(axis=1)]
        return replace(
            self[least_sure],
            start=start[whole],
            minutes=np.full(len(rows), minutes),
            values=self.values[rows].mean(axis=1).round(10),
        )

    def bridged(self) -> Self:
        """With each short hole filled by the price that follows it, which there counts as a forecast."""
        holes = self.start[1:] - self.end[:-1]
        after = 1 + np.flatnonzero((holes > 0) & (holes <= _LONGEST_BRIDGE_MINUTES))
        return replace(
            self[np.insert(np.arange(len(self)), after, after)],
            start=np.insert(self.start, after, self.end[after - 1]),
            minutes=np.insert(self.minutes, after, holes[after - 1]),
            confirmed=np.insert(self.confirmed, after, False),
        )

    def unbroken_from(self, now: datetime) -> Self:
        """From the current interval to the first hole. It is empty if the current interval has no price."""
        rest = self.ahead(now)
        if not len(rest) or rest.start[0] > epoch_minute(now):
            return rest[:0]
        holes = np.flatnonzero(rest.start[1:] > rest.end[:-1])
        return rest[: holes[0] + 1] if len(holes) else rest

    def cheapest(self, hours: float) -> Self:
        """The earliest run of at least `hours` with the lowest mean, or nothing if there is none so long.

        The series must be unbroken and of one resolution.
        """
        count = max(math.ceil(round(60 * hours / self.minutes[0], 6)), 1) if len(self) else 1
        if count > len(self):
            return self[:0]
        sums = np.lib.stride_tricks.sliding_window_view(self.price, count).sum(axis=1)
        first = int(sums.round(9).argmin())
        return self[first : first + count]
