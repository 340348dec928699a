"""Covariates as they stood at each day's cut-off."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from elmcast.series.clock import DAY_MINUTES, delivery_days
from elmcast.series.gridding import Layout, interpolate_short_gaps

_TRAINING_DAYS = 14
_EXPECTED_DAYS = 7


@dataclass(frozen=True)
class Vintages:
    """One covariate, a row a day from `first_day`."""

    first_day: date
    # (days, slots): the newest vintage at the day's own cut-off. Failing that, the newest at the next
    # day's, which can still train a model. A day is whole or all NaN.
    values: np.ndarray
    # (days,): whether the day's own cut-off was met.
    on_time: np.ndarray

    def usable(self, day: date) -> bool:
        row = (day - self.first_day).days
        return bool(self.on_time[row]) and np.isfinite(self.values[:row, 0]).sum() >= _TRAINING_DAYS

    def missed(self, day: date) -> bool:
        """Whether it failed to arrive although it usually does."""
        row = (day - self.first_day).days
        return not self.on_time[row] and bool(self.on_time[max(row - _EXPECTED_DAYS, 0) : row].any())


def lay_out_covariates(
    covariates: pd.DataFrame, cutoff: Callable[[date], pd.Timestamp], layout: Layout
) -> dict[str, Vintages]:
    rows = (delivery_days(covariates["start"], layout.zone) - np.datetime64(layout.first_day)).astype(int)
    table = covariates.assign(row=rows)[(rows >= 0) & (rows < layout.days)]
    if table.empty:
        return {}
    days = (layout.first_day + timedelta(days=row) for row in range(layout.days + 1))
    cutoffs = pd.DatetimeIndex([cutoff(day) for day in days]).as_unit("us")
    rows = table["row"].to_numpy()
    table = table.assign(own=cutoffs[rows], next=cutoffs[rows + 1])
    table["available_at"] = table["available_at"].fillna(table["own"])
    laid_out = {}
    for name, vintages in table.sort_values("available_at", kind="stable").groupby("name"):
        own, late = (_whole_days(vintages, deadline, layout) for deadline in ("own", "next"))
        on_time = np.isfinite(own[:, 0])
        laid_out[str(name)] = Vintages(layout.first_day, np.where(on_time[:, None], own, late), on_time)
    return laid_out


def _whole_days(vintages: pd.DataFrame, deadline: str, layout: Layout) -> np.ndarray:
    known = vintages[vintages["available_at"] <= vintages[deadline]]
    values, _ = layout.place(known.drop_duplicates("start", keep="last").sort_values("start"), "value")
    missing = np.isnan(values).sum(axis=1)
    for row in np.flatnonzero((missing > 0) & (missing < DAY_MINUTES // layout.minutes)):
        interpolate_short_gaps(values[row], layout.minutes)
    values[np.isnan(values).any(axis=1)] = np.nan
    return values


def describe_covariates(names: Iterable[str]) -> str:
    """Such as "auction:CH, load, weather (36)": several of one group are counted, not listed."""
    names = list(names)
    groups = [name.partition(":")[0] for name in names]
    sizes = Counter(groups)
    labels = (
        name if sizes[group] == 1 else f"{group} ({sizes[group]})"
        for name, group in zip(names, groups, strict=True)
    )
    return ", ".join(dict.fromkeys(labels))
