"""From a table of vintages to what was public at each day's cut-off."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from elmcast.errors import InputError
from elmcast.series.clock import DAY_MINUTES, Zone, day_start, wall_minutes
from elmcast.series.covariate_grid import HOURS, MAX_LEAD_DAYS, CovariateGrid
from elmcast.series.gridding import interpolate_short_gaps

_EPOCH = date(1970, 1, 1)
_LARGEST = np.finfo("f4").max


def lay_out_covariates(
    covariates: pd.DataFrame, first_day: date, cutoffs: pd.DatetimeIndex, zone: Zone
) -> CovariateGrid:
    """A row for each of the `cutoffs`, which are those of the days from `first_day` on."""
    days = len(cutoffs) - 1
    groups = covariates.groupby("name", observed=True).indices
    grid = CovariateGrid.empty(days, tuple(sorted(map(str, groups))))
    table = covariates[["start", "minutes", "value", "available_at"]]
    for name, history, outlook in zip(grid.names, grid.history, grid.outlook, strict=True):
        by_notice = _by_notice(table.iloc[groups[name]], first_day, cutoffs, zone)
        history[:] = np.where(np.isnan(by_notice[0][:days]), by_notice[-1][:days], by_notice[0][:days])
        for ahead in range(MAX_LEAD_DAYS):
            outlook[:, ahead] = by_notice[ahead][ahead : ahead + days + 1]
    return grid


def _by_notice(
    vintages: pd.DataFrame, first_day: date, cutoffs: pd.DatetimeIndex, zone: Zone
) -> dict[int, np.ndarray]:
    """Each day's hours as they were public `notice` cut-offs before its own, for notices from -1 to 6."""
    days = len(cutoffs) + MAX_LEAD_DAYS - 1
    origin = (first_day - _EPOCH).days * DAY_MINUTES
    start, minutes = wall_minutes(vintages["start"], zone) - origin, vintages["minutes"].to_numpy(np.int64)
    day = start // DAY_MINUTES

    # Without a time of its own, a value is public from the cut-off of its day.
    limits = cutoffs.as_unit("us").asi8
    available = pd.DatetimeIndex(vintages["available_at"]).as_unit("us")
    undated = available.isna()
    public_at = np.where(undated, limits[day.clip(0, len(limits) - 1)], available.asi8)
    first_seen = np.where(undated, day, np.searchsorted(limits, public_at))
    kept = np.flatnonzero((day >= -1) & (day < days) & (first_seen < len(limits)))
    kept = kept[np.argsort(public_at[kept], kind="stable")]

    # Cut into equal steps, a newer vintage replaces an older one whatever their resolutions.
    step = int(np.gcd.reduce(np.r_[60, minutes[kept], start[kept]]))
    parts = minutes[kept] // step
    source = kept.repeat(parts)
    within = step * (np.arange(len(source)) - (np.cumsum(parts) - parts).repeat(parts))
    utc = pd.DatetimeIndex(vintages["start"]).as_unit("us").asi8 // 60_000_000
    moments, first, moment = np.unique(utc[source] + within, return_index=True, return_inverse=True)
    hour = (start[source] + within)[first] // 60
    inside = (hour >= 0) & (hour < days * HOURS)

    notice = (day - first_seen)[source].clip(max=MAX_LEAD_DAYS - 1)
    values = vintages["value"].to_numpy(float)[source].clip(-_LARGEST, _LARGEST)
    newest = np.full(len(moments), np.nan)
    laid_out = {}
    for days_before in range(MAX_LEAD_DAYS - 1, -2, -1):
        arrived = notice == days_before
        newest[moment[arrived]] = values[arrived]
        known = inside & ~np.isnan(newest)
        laid_out[days_before] = _whole_days(hour[known], newest[known], days)
    return laid_out


def _whole_days(hour: np.ndarray, values: np.ndarray, days: int) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        means = np.bincount(hour, values, days * HOURS) / np.bincount(hour, minlength=days * HOURS)
    means = means.reshape(days, HOURS)
    missing = np.isnan(means).sum(axis=1)
    for row in np.flatnonzero((missing > 0) & (missing < HOURS / 2)):
        interpolate_short_gaps(means[row], 60)
    means[np.isnan(means).any(axis=1)] = np.nan
    return means


def usually_public(
    covariates: pd.DataFrame, day: date, moments: pd.DatetimeIndex, zone: Zone
) -> dict[str, np.ndarray]:
    """By name, the lead days that were public at any of the `moments`, one for each of the days before `day`."""
    first_day = day - timedelta(days=len(moments))
    recent = covariates[covariates["start"] >= day_start(first_day, zone)]
    grid = lay_out_covariates(recent, first_day, moments, zone)
    return dict(zip(grid.names, np.isfinite(grid.outlook[..., 0]).any(axis=1), strict=True))


def without(covariates: pd.DataFrame, unwanted: Sequence[str]) -> pd.DataFrame:
    """Leaves out each covariate or group that is named. `weather` names all that begin with `weather:`."""
    names = sorted(covariates["name"].unique())
    dropped = []
    for word in unwanted:
        named = [name for name in names if f"{name}:".casefold().startswith(f"{word}:".casefold())]
        if not named:
            choice = f"Choose from: {describe_covariates(names)}." if names else "None is stored."
            raise InputError(f"There is no covariate {word!r} to leave out. {choice}")
        dropped += named
    return covariates[~covariates["name"].isin(dropped)]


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
