import html
import json
import re
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from elmcast.evaluation.scorecard import daily_scores, scorecard
from elmcast.markets.catalogue import find_market
from elmcast.reports.markdown import markdown_table
from elmcast.reports.market_report import market_html
from tests.elmcast.reports.views import MARKET, empty_view, make_view, noon_before

DAY = date(2025, 6, 12)


def render(*views, day=DAY):
    """The page without its scripts, and the figures in it."""
    page = market_html(views, noon_before(day))
    figures = [
        json.loads(data) for data in re.findall(r'<script type="application/json">(.*?)</script>', page)
    ]
    return page[page.index("<main>") : page.index("</main>")], figures


def words(markup):
    return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", markup)).split())


def trace(figure, name):
    return next(trace for trace in figure["data"] if trace.get("name") == name)


def with_forecast(view, **columns):
    return replace(view, forecast=view.forecast.assign(**columns))


def test_the_cheapest_and_dearest_hours_are_hourly_means_on_the_local_clock():
    quarters = np.full(96, 50.0)
    quarters[8:12], quarters[40], quarters[72:76] = -4, -100, [90, 100, 110, 120]
    text = words(render(with_forecast(make_view(market=find_market("FI"), minutes=15), forecast=quarters))[0])
    assert "Tomorrow, Thursday 12 June 2025" in text and "Europe/Helsinki" in text
    assert "Cheapest hours 03:00\u201304:00 \u22124.00 11:00\u201312:00 12.50" in text
    assert "Dearest hours 19:00\u201320:00 105.00" in text
    assert "Average 48.48 EUR/MWh" in text


@pytest.mark.parametrize(
    ("day", "hours", "labels"),
    [
        (date(2025, 3, 30), 23, ["01:00\u201302:00", "03:00\u201304:00"]),
        (date(2025, 10, 26), 25, ["01:00\u201302:00", "02:00\u201303:00 CEST", "02:00\u201303:00 CET"]),
    ],
)
def test_a_clock_change_day_has_exactly_its_hours(day, hours, labels):
    page, figures = render(with_forecast(make_view(day), forecast=np.arange(hours)), day=day)
    listed = re.findall(r"<tr><td>(\d\d:.*?)</td>", page)
    assert len(listed) == hours and listed[1 : 1 + len(labels)] == labels
    line, axis = trace(figures[0], "Forecast"), figures[0]["layout"]["xaxis"]
    assert line["y"][:-1:2] == list(range(hours))
    assert set(np.diff(line["x"][:-1:2])) == {60}
    noon = axis["tickvals"][axis["ticktext"].index("12:00")]
    assert noon - line["x"][0] == (hours - 12) * 60


def test_india_s_hours_begin_on_its_own_clock():
    view = with_forecast(make_view(market=find_market("IEX"), minutes=15), forecast=np.arange(96))
    assert "Cheapest hours 00:00\u201301:00 1.50" in words(render(view)[0])


def test_live_and_backfilled_results_are_kept_apart():
    view = make_view()
    # Every interval has both kinds of forecast from here on, and only the live one is right.
    live = view.published[view.published["live"]]
    both = [view.published.assign(live=False, forecast=view.published["actual"] + 9)]
    both.append(live.assign(forecast=live["actual"]))
    page, (_, recent, errors) = render(replace(view, published=pd.concat(both, ignore_index=True)))
    live_part, backfilled_part = words(page).split("Live scores")[1].split("Backfilled scores")
    assert "elm 3 4.11 40% lower 48% 91%" in live_part and "5.22" not in live_part
    assert "elm 28 5.22 25% higher 52% 88%" in backfilled_part and "4.11" not in backfilled_part
    assert trace(errors, "Live")["y"] == [None] * 5 + [0] * 3
    assert trace(errors, "Backfilled")["y"] == [9] * 5 + [None] * 3
    assert trace(recent, "Live")["y"] == trace(recent, "Price")["y"][-(3 * 48 + 1) :]


def test_the_real_scorecard_is_shown_in_its_own_units():
    view = make_view()
    # Every price is 10 above its forecast: outside the 50% band, inside the 90% one.
    rows = view.published.assign(
        actual=view.published["forecast"] + 10, naive=view.published["forecast"] - 10
    )
    page, _ = render(replace(view, scorecard=scorecard(daily_scores(rows, MARKET.timezone))))
    assert "elm 4 10.00 50% lower 0% 100%" in words(page)


def test_a_gap_in_the_prices_is_not_drawn_over():
    view = make_view()
    recent = render(replace(view, prices=view.prices.drop(index=range(100, 110))))[1][1]
    assert trace(recent, "Price")["y"].count(None) == 2


def test_simulated_prices_are_labelled_in_the_page_and_in_every_chart():
    page, figures = render(make_view(market=replace(MARKET, simulated=True), days=3))
    assert "Simulated data." in words(page) and len(figures) == 4
    for figure in figures:
        assert go.Figure(figure).layout.annotations[0].text == "SIMULATED"
    assert "simulated" not in render(make_view())[0].lower()


def test_trouble_is_said_in_words():
    view = with_forecast(make_view(stale_days=3), degraded=True, live=False, notes="No wind forecast.")
    text = words(render(view, day=DAY + timedelta(days=5))[0])
    for phrase in ("3 days behind", "Degraded. No wind forecast.", "a day that has passed", "Invented."):
        assert phrase in text
    assert "After the fact" in words(render(view)[0])
    assert not re.search("Degraded|behind|passed|nan", words(render(make_view())[0]))


def test_empty_states_say_what_to_do():
    assert "No markets yet" in render()[0]
    page, figures = render(empty_view())
    assert "elmcast forecast TEST" in page and "No prices are stored" in page and not figures
    view = make_view()
    page, figures = render(replace(view, published=view.published[:0], scorecard=view.scorecard[:0]))
    assert "not scored yet" in page and "Recent prices" in page and len(figures) == 2


def test_many_markets_get_an_index():
    page, _ = render(make_view(), empty_view(find_market("ES")))
    assert (
        re.findall(r'href="#(.*?)"', page) == re.findall(r'<section[^>]* id="(.*?)"', page) == ["TEST", "ES"]
    )


def test_markdown_keeps_text_as_text():
    frame = pd.DataFrame(
        {"a|b": ["<b>*x*</b>\n[y](http://z)", "load_forecast"], "mae": [1.234, np.nan], "live": [True, False]}
    )
    assert markdown_table(frame).splitlines() == [
        r"| a\|b | mae | live |",
        "| --- | ---: | --- |",
        r"| &lt;b&gt;\*x\*&lt;/b&gt; \[y\](http\://z) | 1.23 | yes |",
        "| load_forecast |  | no |",
    ]
