import json
import threading
from datetime import UTC, datetime, time, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

from elmcast.errors import HistoryError
from elmcast.markets.market import Market
from elmcast.series.simulated import simulated_prices
from elmcast.sources.reading import Reading
from storage.history import read_history
from storage.store import Store
from tests.integration import support
from tests.integration.support import ask, eventually

MARKET = Market("SIMULATED", "UTC", gate_closure=time(23, 58), results=time(23, 59))


@pytest.fixture
def today():
    return support.today(MARKET)


@pytest.fixture
def webhook(monkeypatch):
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("ELMCAST_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/hook")
        yield calls
        server.shutdown()


@pytest.fixture
def scheduled(api, home, monkeypatch, request):
    """Runs the daily flow as a run of a deployment that was scheduled for `when`."""
    from prefect.client.orchestration import get_client
    from prefect.flow_engine import run_flow
    from prefect.states import Pending, Scheduled

    from flows.daily import daily_forecast

    monkeypatch.setenv("ELMCAST_CHALLENGERS", "naive")
    deployment = daily_forecast.to_deployment(request.node.name, parameters={"market": MARKET.name}).apply()

    def run(when):
        with get_client(sync_client=True) as client:
            flow_run = client.create_flow_run_from_deployment(
                deployment, state=Scheduled(scheduled_time=when)
            )
            # As a runner does; left scheduled, the run would wait for its time.
            client.set_flow_run_state(flow_run.id, Pending(), force=True)
            flow_run = client.read_flow_run(flow_run.id)
            run_flow(daily_forecast, flow_run=flow_run, parameters=flow_run.parameters)
        return ask(api, "flow_runs/filter", {"deployments": {"id": {"any_": [str(deployment)]}}})

    return run


def store_prices(last):
    store = Store()
    store.save_market(MARKET)
    store.add(MARKET, [Reading("simulated", simulated_prices(last - timedelta(days=60), last, "UTC"))])
    return store


def test_the_daily_run_publishes_the_model_and_its_challengers(scheduled, home, monkeypatch, today):
    monkeypatch.delenv("ELMCAST_CHALLENGERS")
    store = store_prices(today)
    [run] = scheduled(datetime.now(UTC))
    tomorrow = today + timedelta(days=1)
    assert run["name"] == f"SIMULATED {tomorrow}"
    published = {(entry.model, entry.day) for entry in store.forecasts.entries(MARKET.name)}
    assert published == {(model, tomorrow) for model in ("elm-ensemble", "welm", "eemd-elm", "naive")}
    assert set(pd.read_csv(home / "latest/SIMULATED.csv")["model"].dropna()) == {"elm-ensemble"}
    assert (home / "reports/SIMULATED.html").exists()


def test_a_late_run_forecasts_its_own_day_after_the_fact(scheduled, home, today):
    store_prices(today)
    scheduled(datetime.now(UTC) - timedelta(days=3))
    published = pd.read_parquet(home / "forecasts")
    assert set(published["start"].dt.date) == {today - timedelta(days=2)}
    assert not published["live"].any()


def test_late_data_is_waited_for_until_the_deadline(scheduled, home, today):
    store_prices(today - timedelta(days=1))
    # Tomorrow's run has its deadline well ahead, whatever the hour now.
    runs = scheduled(datetime.now(UTC) + timedelta(days=1))
    [retry] = [run for run in runs if run["state_type"] == "SCHEDULED"]
    assert retry["parameters"]["day"] == str(today + timedelta(days=2))
    assert not (home / "forecasts").exists()


def test_past_the_deadline_the_forecast_goes_out_degraded(scheduled, home, webhook, api, today):
    store_prices(today - timedelta(days=2))
    assert len(scheduled(datetime.now(UTC) - timedelta(days=1))) == 1
    published = pd.read_parquet(home / "forecasts")
    assert set(zip(published["lead"], published["degraded"], strict=True)) == {(2, True)}
    assert [call["event"] for call in webhook] == ["elmcast.data.stale", "elmcast.forecast.degraded"]
    stale = {"filter": {"event": {"name": ["elmcast.data.stale"]}}}
    eventually(lambda: ask(api, "events/filter", stale)["events"])


def test_a_failed_run_raises_an_alert(scheduled, webhook, today):
    store_prices(today - timedelta(days=90))
    with pytest.raises(HistoryError):
        scheduled(datetime.now(UTC) - timedelta(days=1))
    assert (webhook[-1]["event"], webhook[-1]["market"]) == ("elmcast.run.failed", "SIMULATED")
    assert "stale" in webhook[-1]["text"]


@pytest.mark.parametrize(("offset", "events"), [(0, []), (500, ["elmcast.score.worse-than-naive"])])
def test_a_week_of_live_errors_worse_than_naive_raises_an_alert(api, home, webhook, offset, events, today):
    from elmcast.engine.forecasting import forecast_days
    from elmcast.engine.publication import prepare
    from elmcast.models.naive import Naive
    from flows.score import score_published

    store = store_prices(today)
    for forecast in forecast_days(
        read_history(store, MARKET), Naive(), [today - timedelta(days=n) for n in range(7)]
    ):
        forecast.frame["forecast"] += offset
        issued = MARKET.cutoff(forecast.day)
        store.forecasts.publish(prepare(forecast, MARKET, "elm-ensemble", Naive(), issued, issued))
    score_published(MARKET.name)
    assert [call["event"] for call in webhook] == events


def test_schedules_sit_before_each_markets_gate_closure(api, home):
    from deployments.schedules import planned_deployments

    store = Store()
    planned = planned_deployments([store.market("NYISO-NYC"), store.market("ES")], store.settings)
    daily = [
        (item.schedule.cron, item.schedule.timezone) for item in planned if item.flow.name == "daily-forecast"
    ]
    assert daily == [("30 3 * * *", "America/New_York"), ("30 10 * * *", "Europe/Madrid")]
