import signal
import subprocess
from contextlib import contextmanager
from datetime import timedelta

import pandas as pd

from elmcast.series.simulated import simulated_prices
from tests.elmcast.sources import writers
from tests.integration.support import ELMCAST, ask, eventually, own_environment, running, today

MARKET = "NYISO-NYC"
TWICE_A_MINUTE = "* * * * * */30"


@contextmanager
def serving(folder, stop_with, *markets, **settings):
    variables = {f"ELMCAST_{name.upper()}": value for name, value in settings.items()}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": folder}
    with running(
        ELMCAST, "serve", *markets, "--port", 0, env=own_environment(**variables), **options
    ) as serve:
        line = serve.stdout.readline()
        assert line.startswith("Prefect UI: http://127.0.0.1:"), serve.stderr.read()
        yield f"{line.split()[-1]}/api"
        serve.send_signal(stop_with)
        assert "Traceback" not in serve.communicate(timeout=60)[1]
        assert serve.returncode == 0


def test_schedules_fire_publish_and_after_a_restart_score(home, operators, tmp_path):
    (tmp_path / "tasks.py").write_text("raise SystemExit('a module of the user was imported')")
    day = today(MARKET)
    tomorrow = day + timedelta(days=1)
    prices = simulated_prices(day - timedelta(days=60), tomorrow, "America/New_York")
    operators.add_files(
        writers.nyiso_files(prices[prices["start"].dt.tz_convert("America/New_York").dt.date <= day])
    )

    def artifacts(api):
        return {artifact["key"] for artifact in ask(api, "artifacts/filter")}

    def runs(api, state):
        found = ask(api, "flow_runs/filter", {"flow_runs": {"state": {"type": {"any_": [state]}}}})
        return {run["name"] for run in found}

    # Ontario's source has nothing, so its runs fail.
    with serving(
        tmp_path,
        signal.SIGINT,
        MARKET,
        "IESO-HOEP",
        forecast_cron=TWICE_A_MINUTE,
        challengers="naive",
        covariates="false",
    ) as api:
        eventually(lambda: f"{MARKET} {tomorrow}" in runs(api, "COMPLETED") and runs(api, "FAILED"), 240)
        assert artifacts(api) >= {"forecast-nyiso-nyc", "quality-nyiso-nyc"}
        [backfill] = ask(api, "deployments/filter", {"flows": {"name": {"any_": ["backfill"]}}})
        first = backfill["parameter_openapi_schema"]["properties"]["first"]
        assert (first["format"], first["description"]) == ("date", "The first delivery day.")
        found = subprocess.run([ELMCAST, "status"], env=own_environment(), capture_output=True, text=True)
        assert f"Serving: {api.removesuffix('/api')}" in found.stderr
    published = pd.read_parquet(home / "forecasts")
    assert set(published["model"]) == {"elm-ensemble", "naive"}

    operators.add_files(writers.nyiso_files(prices))
    with serving(
        tmp_path, signal.SIGTERM, MARKET, score_cron=TWICE_A_MINUTE, challengers="naive", covariates="false"
    ) as api:
        eventually(lambda: "scorecard-nyiso-nyc" in artifacts(api), 240)
        paused = {item["name"] for item in ask(api, "deployments/filter") if item["paused"]}
        assert paused == {"IESO-HOEP"}
    ensemble = published[published["model"] == "elm-ensemble"]["forecast"].to_numpy()
    score = pd.read_parquet(home / "scores").set_index("model").loc["elm-ensemble"]
    assert score["day"] == tomorrow
    assert abs(score["mae"] - abs(ensemble - prices["price"].to_numpy()[-len(ensemble) :]).mean()) < 1e-9
