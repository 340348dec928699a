"""The daily report: each market's coming day, and how its forecasts have done."""

from collections.abc import Sequence
from datetime import UTC, datetime

from elmcast.reports import charts
from elmcast.reports.outlook import Outlook
from elmcast.reports.page import render_page
from elmcast.reports.view import MarketView


def market_html(views: Sequence[MarketView], now: datetime) -> str:
    """One self-contained page. `now` decides which day is called tomorrow."""
    subject = views[0].market.name if len(views) == 1 else "Electricity"
    label = " (simulated)" if views and all(view.market.simulated for view in views) else ""
    return render_page(
        "market.html",
        f"{subject} price forecast{label}",
        outlooks=[Outlook(view, now) for view in views],
        written=now.astimezone(UTC),
        charts=charts,
    )
