"""Published forecasts against what happened. Live and backfilled ones are never mixed."""

import numpy as np
import pandas as pd

from elmcast.models.refitted import naive_lag
from elmcast.series.clock import Zone, delivery_days
from elmcast.series.gridding import mean_prices

SCORECARD_DAYS = 90
_MEASURES = ["mae", "naive_mae", "coverage_50", "coverage_90"]
SCORE_COLUMNS = ["model", "basis", "day", "hours", *_MEASURES]


def with_outcomes(published: pd.DataFrame, prices: pd.DataFrame, zone: Zone) -> pd.DataFrame:
    """The last word on each interval and lead, with its observed price and the naive rule's."""
    last_issue = published.groupby(["model", "live", "lead", delivery_days(published["start"], zone)])[
        "issued_at"
    ]
    rows = published[published["issued_at"] == last_issue.transform("max")].reset_index(drop=True)
    wall = pd.DatetimeIndex(rows["start"]).tz_convert(zone).tz_localize(None)
    earlier = wall - pd.to_timedelta(
        naive_lag(wall.day_of_week.to_numpy(), rows["lead"].to_numpy()), unit="D"
    )
    repeated = earlier.tz_localize(
        zone, ambiguous=np.ones(len(rows), bool), nonexistent=pd.Timedelta(hours=-1)
    )
    minutes = rows["minutes"].to_numpy()
    return rows.assign(
        actual=mean_prices(prices, rows["start"], minutes), naive=mean_prices(prices, repeated, minutes)
    )


def daily_scores(outcomes: pd.DataFrame, zone: Zone) -> pd.DataFrame:
    """A row a model, basis and delivery day, from the forecast made nearest to each interval."""
    key = ["model", "basis", "day"]
    rows = outcomes.dropna(subset=["actual", "naive"]).sort_values("lead", kind="stable")
    rows = rows.assign(
        basis=np.where(rows["live"], "live", "backfilled"), day=delivery_days(rows["start"], zone)
    )
    rows = rows[rows["minutes"] == rows.groupby(key)["minutes"].transform("first")]
    rows = rows.drop_duplicates([*key, "start"])
    actual = rows["actual"]
    # A day's rows are all of one length, so plain means will do.
    days = rows[key].assign(
        hours=rows["minutes"] / 60,
        mae=(actual - rows["forecast"]).abs(),
        naive_mae=(actual - rows["naive"]).abs(),
        coverage_50=100 * actual.between(rows["q25"], rows["q75"]),
        coverage_90=100 * actual.between(rows["q05"], rows["q95"]),
    )
    scores = days.groupby(key, as_index=False).agg({"hours": "sum", **dict.fromkeys(_MEASURES, "mean")})
    return scores.assign(day=scores["day"].dt.date)


def scorecard(scores: pd.DataFrame, days: int = SCORECARD_DAYS) -> pd.DataFrame:
    """Each model's last `days` scored days on each basis."""
    records = []
    for (model, basis), rows in scores.sort_values("day").groupby(["model", "basis"]):
        recent = rows.tail(days)
        mae, naive, *coverage = (np.average(recent[name], weights=recent["hours"]) for name in _MEASURES)
        records.append((model, basis, len(recent), mae, mae / naive if naive else np.nan, *coverage))
    return pd.DataFrame(
        records, columns=["model", "basis", "days", "mae", "rmae", "coverage_50", "coverage_90"]
    )
