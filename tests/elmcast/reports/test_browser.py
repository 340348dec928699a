import shutil
from dataclasses import replace
from datetime import date

import pytest

from elmcast.reports.market_report import market_html
from tests.elmcast.reports.views import MARKET, empty_view, make_view, noon_before

DAY = date(2025, 10, 26)
MARKUP = "</script><img src=x onerror=alert(1)><b>%{y}&amp;\"'"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report at a phone's width, and fails the test on any error, dialog or request."""
    page = browser.new_page(viewport={"width": 375, "height": 700}, offline=True)
    file = tmp_path / "report.html"
    trouble = []
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != file.as_uri() and trouble.append(request.url))

    def visit(*views):
        file.write_text(market_html(views, noon_before(DAY)), encoding="utf-8")
        page.goto(file.as_uri())
        return page

    yield visit
    page.close()
    assert trouble == []


def test_every_chart_draws_offline_and_fits_a_phone(visit):
    others = [make_view(DAY, replace(MARKET, name=name), days=2) for name in "AB"]
    page = visit(make_view(DAY, minutes=15), empty_view(replace(MARKET, name="EMPTY")), *others)
    charts = page.locator(".chart").all()
    assert len(charts) == 11
    for chart in charts:
        chart.scroll_into_view_if_needed()
        chart.locator(".trace path").first.wait_for(state="attached")
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    charts[0].hover()
    assert "90% band" in page.locator(".hovertext").text_content()


def test_users_text_stays_text(visit):
    view = make_view(DAY, replace(MARKET, title=MARKUP, currency=MARKUP), model=MARKUP, terms=(MARKUP,))
    forecast, scorecard = view.forecast.assign(notes=MARKUP), view.scorecard.assign(model=MARKUP)
    page = visit(replace(view, forecast=forecast, scorecard=scorecard))
    for place in ("h2", "p.notice", ".live td", ".terms", ".ytitle"):
        assert MARKUP in page.locator(place).first.text_content()
    assert page.locator("img").count() == 0
