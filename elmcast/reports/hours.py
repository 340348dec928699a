"""Intervals as the hours that people plan by."""

from collections.abc import Sequence

import pandas as pd

from elmcast.series.clock import Zone, wall_minutes

RANKED_HOURS = 3


def hourly(rows: pd.DataFrame, columns: Sequence[str], zone: Zone) -> pd.DataFrame:
    """Means over the zone's own hours, which in India begin at half past in UTC."""
    past_the_hour = pd.to_timedelta(wall_minutes(rows["start"], zone) % 60, unit="min")
    hour = (rows["start"] - past_the_hour).rename("start")
    values, minutes = rows[list(columns)].astype(float), rows["minutes"].astype(float)
    sums = values.mul(minutes, axis=0).groupby(hour).sum(min_count=1)
    return (sums / values.notna().mul(minutes, axis=0).groupby(hour).sum()).assign(minutes=60).reset_index()
