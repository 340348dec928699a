"""The report: each market's week ahead, and how its forecasts have done."""

from collections.abc import Sequence
from datetime import UTC, datetime

from elmcast.reports import charts
from elmcast.reports.outlook import SHADES, Outlook
from elmcast.reports.page import render_page
from elmcast.reports.track_record import TrackRecord
from elmcast.reports.view import MarketView
from elmcast.reports.wording import near_day


def market_html(views: Sequence[MarketView], now: datetime, served: bool = False) -> str:
    """One self-contained page. `now` decides which day is tomorrow, and `served` adds the feed's links."""
    subject = views[0].market.name if len(views) == 1 else "Electricity"
    label = " (simulated)" if views and all(view.market.simulated for view in views) else ""
    return render_page(
        "market.html",
        f"{subject} price forecast{label}",
        markets=[(Outlook(view, now), TrackRecord(view)) for view in views],
        written=now.astimezone(UTC),
        served=served,
        charts=charts,
        near_day=near_day,
        shades=SHADES,
    )
