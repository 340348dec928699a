"""The delivery-day grid: the only view of the data that a model gets."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from elmcast.series.clock import DAY_MINUTES
from elmcast.series.covariate_grid import MAX_LEAD_DAYS, CovariateGrid


@dataclass(frozen=True)
class DayGrid:
    """A row a delivery day, a column a wall-clock slot. Row `len(grid)` is the first unpriced day.

    A row depends on no later row, so cutting a long grid with `known_at` gives exactly the grid
    that was built on that day. A repeated hour is averaged and a skipped one interpolated.
    """

    first_day: date
    # (days, slots), finite everywhere; `observed` is False where the value was filled in.
    prices: np.ndarray
    observed: np.ndarray
    # (days,): each day's own resolution. Days coarser than the grid repeat their prices.
    native_minutes: np.ndarray
    covariates: CovariateGrid
    # (days + MAX_LEAD_DAYS,)
    holidays: np.ndarray

    def __len__(self) -> int:
        return len(self.prices)

    @property
    def slots(self) -> int:
        return int(self.prices.shape[1])

    @property
    def minutes(self) -> int:
        return DAY_MINUTES // self.slots

    def day(self, row: int) -> date:
        return self.first_day + timedelta(days=int(row))

    def row(self, day: date) -> int:
        return (day - self.first_day).days

    def weekdays(self) -> np.ndarray:
        """Monday is 0; as long as `holidays`."""
        return (self.first_day.weekday() + np.arange(len(self.holidays))) % 7

    def known_at(self, origin: int) -> "DayGrid":
        """What was known when row `origin` was the first unpriced day."""
        return replace(
            self,
            prices=self.prices[:origin],
            observed=self.observed[:origin],
            native_minutes=self.native_minutes[:origin],
            covariates=self.covariates.between(0, origin),
            holidays=self.holidays[: origin + MAX_LEAD_DAYS],
        )

    def since(self, row: int) -> "DayGrid":
        """Without the rows before `row`."""
        row = max(row, 0)
        return DayGrid(
            self.day(row),
            self.prices[row:],
            self.observed[row:],
            self.native_minutes[row:],
            self.covariates.between(row),
            self.holidays[row:],
        )

    def coarsened(self, minutes: int) -> "DayGrid":
        """Means over longer slots."""
        slots = DAY_MINUTES // minutes
        if slots >= self.slots:
            return self

        def grouped(values: np.ndarray) -> np.ndarray:
            return values.reshape(*values.shape[:-1], slots, self.slots // slots)

        return replace(
            self,
            prices=grouped(self.prices).mean(axis=-1),
            observed=grouped(self.observed).min(axis=-1),
        )
