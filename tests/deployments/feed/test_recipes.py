"""The recipes of docs/feed.md, as a user would paste them."""

import json
import os
import re
import shutil
import subprocess
import threading
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import jinja2
import pandas as pd
import pytest
import yaml

from storage.store import Store
from tests.deployments.feed.support import FORECAST_SHIFT, add_prices, price_at, publish, serving

DOCS = (Path(__file__).parents[3] / "docs/feed.md").read_text(encoding="utf-8")


def recipe(heading, feed):
    block = re.search(rf"### {heading}\n.*?```\w+\n(.*?)```", DOCS, re.S)[1]
    return block.replace("http://127.0.0.1:4280", feed.url).replace("DE-LU", "TEST")


def run_real(variable, script, folder, given, *arguments):
    if not (python := os.environ.get(variable)):
        pytest.skip(f"{variable} does not name an interpreter that has the package")
    command = [Path(python).absolute(), "-I", Path(__file__).parent / "consumers" / script, *arguments]
    result = subprocess.run(command, input=given, cwd=folder, capture_output=True, text=True, timeout=280)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.splitlines()[-1])


@pytest.fixture(scope="module")
def guarded(store):
    with serving(store, "2025-10-25T09:20Z", token="TOKEN") as feed:
        yield feed


def test_the_evcc_recipe_leads_to_rates(guarded, feed):
    for asked in (guarded, feed):
        uri = yaml.safe_load(recipe("evcc", asked))["tariffs"]["grid"]["forecast"]["uri"]
        assert asked.client.get(uri).json()[0]["value"] == 0.0295


def test_the_home_assistant_templates_render(guarded):
    [rest] = yaml.safe_load(recipe("Home Assistant", guarded))["rest"]
    reply = guarded.client.get(rest["resource"], headers=rest["headers"]).json()
    states = [jinja2.Template(sensor["value_template"]).render(value_json=reply) for sensor in rest["sensor"]]
    assert states == ["0.0295", "2025-10-25T11:15:00+02:00"]
    assert set(rest["sensor"][0]["json_attributes"]) <= set(reply)


def test_the_real_home_assistant_makes_both_sensors(guarded, tmp_path):
    states = run_real(
        "HOME_ASSISTANT_PYTHON", "run_home_assistant.py", tmp_path, recipe("Home Assistant", guarded)
    )
    price, attributes = states["sensor.electricity_price"]
    assert (price, attributes["minutes"], len(attributes["prices"])) == ("0.0295", 15, 51 + 676)
    assert states["sensor.cheapest_electricity"][0] == "2025-10-25T09:15:00+00:00"


def test_the_real_home_assistant_shows_no_price_once_the_feed_has_none(feed, tmp_path):
    feed.now = pd.Timestamp("2026-01-01T00:00Z")
    states = run_real(
        "HOME_ASSISTANT_PYTHON", "run_home_assistant.py", tmp_path, recipe("Home Assistant", feed)
    )
    assert [state for state, _ in states.values()] == ["unknown", "unknown"]


@pytest.mark.skipif(not shutil.which("curl"), reason="no curl on the PATH")
def test_the_emhass_recipe_posts_the_reply(guarded):
    posted = {}

    class Emhass(BaseHTTPRequestHandler):
        def do_POST(self):
            posted[self.path] = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(201)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Emhass) as emhass:
        threading.Thread(target=emhass.handle_request, daemon=True).start()
        script = recipe("EMHASS", guarded).replace("127.0.0.1:5000", f"127.0.0.1:{emhass.server_port}")
        subprocess.run(["sh", "-c", script], env={"PATH": os.environ["PATH"]}, check=True, timeout=60)
    assert posted == {"/action/dayahead-optim": guarded.json("/markets/TEST/emhass", token="TOKEN")}


@pytest.mark.parametrize(("change", "hours"), [(date(2025, 10, 26), 25), (date(2026, 3, 29), 23)])
def test_the_real_emhass_reads_the_right_prices_across_a_clock_change(tmp_path, change, hours):
    store, eve = Store(tmp_path / "store"), change - timedelta(days=1)
    now = f"{eve}T10:00:00+00:00"
    add_prices(store, eve - timedelta(days=1), eve)
    publish(store, change, f"{eve}T08:30Z")
    with serving(store, now) as feed:
        body = feed.get("/markets/TEST/emhass", surcharge=0.15, tax=0.19).text
    times, buying, selling = run_real("EMHASS_PYTHON", "run_emhass.py", tmp_path, body, now, "Europe/Berlin")

    # EMHASS plans a day on the wall clock, in half-hours.
    steps = pd.date_range(now, periods=2 * hours, freq="30min").tz_convert("Europe/Berlin")
    assert times == [step.isoformat() for step in steps]
    expected = (price_at(steps) + 0.5 + FORECAST_SHIFT * (steps.date == change)) / 1000
    assert selling == pytest.approx(expected, abs=1e-6)
    assert buying == pytest.approx((expected + 0.15) * 1.19, abs=1e-6)
