"""`latest/` and the scores by the rules in docs/store.md, in plain Python and with no code of elmcast's."""

from collections import defaultdict
from datetime import UTC, timedelta

import pyarrow.parquet as pq

DAY, QUARTER = timedelta(days=1), timedelta(minutes=15)


def rows_of(folder):
    return pq.read_table(folder).to_pylist() if any(folder.rglob("*.parquet")) else []


def quarters(row):
    start = row["start"].astimezone(UTC)
    return [start + step * QUARTER for step in range(row["minutes"] // 15)]


def counting(rows, model=None):
    """The row that counts for each quarter-hour."""
    worst_first = sorted(rows, key=lambda row: (row["model"] == model, -row["lead"], row["issued_at"]))
    return {quarter: row for row in worst_first for quarter in quarters(row)}


def without_withdrawn(forecasts, withdrawn, zone):
    """`withdrawn` has the time of import, the day and the time of withdrawal of each one-day import."""

    def void(row):
        origin = row["prices_until"].astimezone(zone).date()
        return any(
            since <= row["issued_at"] < until and day < origin <= day + 28 * DAY
            for since, day, until in withdrawn
        )

    return [row for row in forecasts if not void(row)]


def latest(prices, forecasts, zone, model, now):
    """For each quarter-hour: the kind, the price and the model."""

    def day(moment):
        return moment.astimezone(zone).date()

    last = max(day(row["start"]) for row in prices)
    usable = [row for row in forecasts if day(row["prices_until"]) <= last + DAY]
    served = {q: ("forecast", row["forecast"], row["model"]) for q, row in counting(usable, model).items()}
    served |= {q: ("confirmed", row["price"], None) for row in prices for q in quarters(row)}
    return {q: value for q, value in served.items() if day(q) >= min(last - DAY, day(now))}


def scores(prices, forecasts, zone, by_lead):
    """For each (model, basis, lead or None, day): hours, mae, naive_mae, coverage_50 and coverage_90."""
    price_at = {q: row["price"] for row in prices for q in quarters(row)}

    def mean_price(row):
        found = [price_at.get(q) for q in quarters(row)]
        return None if None in found else sum(found) / len(found)

    rivals, scored = defaultdict(list), defaultdict(list)
    for row in forecasts:
        basis = "live" if row["live"] else "backfilled"
        rivals[row["model"], basis, row["lead"] if by_lead else None].append(row)
    for group, rows in rivals.items():
        for row in counting(rows).values():
            local = row["start"].astimezone(zone)
            back = 7 if row["lead"] > 1 or local.weekday() in (0, 5, 6) else 1
            # In the hour that clocks repeat, the first counts.
            earlier = (local - back * DAY).replace(fold=0)
            actual, naive = mean_price(row), mean_price(row | {"start": earlier})
            if actual is not None and naive is not None:
                bands = [
                    100 * (row[low] <= actual <= row[high]) for low, high in (("q25", "q75"), ("q05", "q95"))
                ]
                measures = [abs(actual - row["forecast"]), abs(actual - naive), *bands]
                scored[*group, local.date()].append(measures)
    return {
        key: [len(rows) / 4, *(sum(column) / len(rows) for column in zip(*rows, strict=True))]
        for key, rows in scored.items()
    }
