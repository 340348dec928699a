"""The report's charts.

Time runs along the axis as minutes since 1970 in UTC, and only the labels are on the market's clock:
an axis of wall-clock times would fold the hour that a clock change repeats onto itself.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from elmcast.reports.drawing import Plot
from elmcast.reports.outlook import BAND_COLUMNS, Outlook
from elmcast.reports.page import number
from elmcast.reports.track_record import BASES, TrackRecord
from elmcast.series.clock import utc_minutes
from elmcast.series.gridding import mean_prices

_BANDS = {"90% band": ("outer", "q05", "q95"), "50% band": ("inner", "q25", "q75")}
_FORECAST_TIPS = {
    "Price": ["price"],
    "Forecast": ["forecast"],
    "50% band": ["q25", "q75"],
    "90% band": ["q05", "q95"],
}
_MOST_DAY_LABELS = 5


def day_chart(outlook: Outlook) -> Plot:
    """The day in focus at the forecast's own resolution, with its cheapest and dearest hours shaded."""
    rows, prices = outlook.coming.assign(price=np.nan), outlook.settled
    plot = _over_time(outlook, pd.concat([rows, prices]))
    _draw_forecast(plot, rows)
    if len(prices):
        plot.steps("price", "Price", *_edges(prices), prices["price"].to_numpy())
        rows["price"] = mean_prices(prices, rows["start"], rows["minutes"].to_numpy())
    for hours, style in ((outlook.focus.cheapest, "cheap"), (outlook.focus.dearest, "dear")):
        plot.shades += [(start, end, style) for start, end in zip(*_edges(hours), strict=True)]
    plot.labels = _at_hours(outlook, plot, range(0, 24, 4), "%H:%M")
    _add_tips(plot, outlook, rows, _FORECAST_TIPS)
    return plot


def week_chart(outlook: Outlook) -> Plot:
    """Confirmed prices as far as they go, and then the forecast with its bands."""
    rows = outlook.week.copy()
    rows.loc[rows["price"].notna(), ["forecast", *BAND_COLUMNS]] = np.nan
    plot = _over_days(outlook, rows)
    _draw_forecast(plot, rows)
    plot.steps("price", "Price", *_edges(rows), rows["price"].to_numpy())
    _add_tips(plot, outlook, rows, _FORECAST_TIPS)
    return plot


def recent_chart(outlook: Outlook, record: TrackRecord) -> Plot:
    """The last week's prices over their forecasts."""
    prices = record.known_prices
    plot, table = _over_days(outlook, prices), prices.set_index("start")
    for basis, rows in record.past_forecasts.items():
        plot.band(f"outer {basis}", "", *_edges(rows), rows["q05"].to_numpy(), rows["q95"].to_numpy())
        plot.steps(f"thin {basis}", basis.capitalize(), *_edges(rows), rows["forecast"].to_numpy())
        table[basis] = rows.set_index("start")["forecast"]
    plot.steps("thin price", "Price", *_edges(prices), prices["price"].to_numpy())
    tips = {f"{basis.capitalize()} forecast": [basis] for basis in record.past_forecasts}
    _add_tips(plot, outlook, table.reset_index(), {"Price": ["price"], **tips})
    return plot


def error_chart(outlook: Outlook, record: TrackRecord) -> Plot:
    """A bar for each recent day's error, with a mark at the naive forecast's."""
    scores = record.daily_errors
    plot = _plot(outlook, 0, len(scores))
    left, right = np.arange(len(scores)) + 0.18, np.arange(len(scores)) + 0.82
    for basis in BASES:
        errors = scores["mae"].where(scores["basis"] == basis).to_numpy()
        plot.band(f"solid {basis}", basis.capitalize(), left, right, 0 * errors, errors)
    plot.steps("price", "Naive", left, right, scores["naive_mae"].to_numpy())
    label_every = -(-len(scores) // _MOST_DAY_LABELS)
    for position, row in enumerate(scores.itertuples()):
        day = f"{row.day.day} {row.day:%b}"
        lines = [day, f"{row.basis.capitalize()}: {number(row.mae)}", f"Naive: {number(row.naive_mae)}"]
        plot.tips.append((position, position + 1, lines))
        if position % label_every == label_every // 2:
            plot.labels.append((position + 0.5, day))
    return plot


def _plot(outlook: Outlook, left: int, right: int, timed: bool = False) -> Plot:
    # In the chart itself, so that a picture of it carries the label too.
    return Plot(left, right, outlook.unit, "SIMULATED" if outlook.view.market.simulated else "", timed)


def _over_time(outlook: Outlook, rows: pd.DataFrame) -> Plot:
    start, end = _edges(rows)
    return _plot(outlook, int(start.min()), int(end.max()), timed=True)


def _over_days(outlook: Outlook, rows: pd.DataFrame) -> Plot:
    plot = _over_time(outlook, rows)
    plot.labels = _at_hours(outlook, plot, [12], "%a %d")
    plot.rules = [x for x, _ in _at_hours(outlook, plot, [0], "%a") if x > plot.left]
    return plot


def _draw_forecast(plot: Plot, rows: pd.DataFrame) -> None:
    for label, (style, low, high) in _BANDS.items():
        plot.band(style, label, *_edges(rows), rows[low].to_numpy(float), rows[high].to_numpy(float))
    plot.steps("forecast", "Forecast", *_edges(rows), rows["forecast"].to_numpy(float))


def _add_tips(plot: Plot, outlook: Outlook, rows: pd.DataFrame, labels: dict[str, list[str]]) -> None:
    for row, start, end in zip(rows.to_dict("records"), *_edges(rows), strict=True):
        local = row["start"].tz_convert(outlook.view.market.clock)
        lines = [f"{local:%a} {outlook.span(row['start'], row['minutes'])}"]
        for label, columns in labels.items():
            if pd.notna(values := [row[column] for column in columns]).all():
                lines.append(f"{label}: {' to '.join(map(number, values))}")
        plot.tips.append((int(start), int(end), lines))


def _at_hours(outlook: Outlook, plot: Plot, hours: Sequence[int], label: str) -> list[tuple[float, str]]:
    quarters = np.arange(-(-plot.left // 15) * 15, plot.right, 15)
    local = pd.to_datetime(quarters, unit="m", utc=True).tz_convert(outlook.view.market.clock)
    chosen = local.hour.isin(hours) & (local.minute == 0)
    return list(zip(quarters[chosen].tolist(), local[chosen].strftime(label), strict=True))


def _edges(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    start = utc_minutes(rows["start"])
    return start, start + rows["minutes"].to_numpy(int)
