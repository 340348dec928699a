import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import pandas as pd
import requests

from elmcast.markets.catalogue import find_market
from elmcast.series.clock import now
from elmcast.series.simulated import simulated_prices

ELMCAST = str(Path(sys.executable).with_name("elmcast"))


@dataclass
class Result:
    error: str
    out: str
    log: str

    @property
    def records(self):
        assert not self.error, self.error
        return json.loads(self.out)


def today(market):
    """Waits out the day's last minutes, so that the date cannot change under a test."""
    market = find_market(market) if isinstance(market, str) else market
    while market.day_of(now() + timedelta(minutes=3)) != market.day_of(now()):
        time.sleep(1)
    return market.day_of(now())


def simulated_until(name, last, days, minutes=60):
    """Simulated prices on a catalogue market's clock, for the loopback server to serve."""
    return simulated_prices(last - timedelta(days=days - 1), last, find_market(name).timezone, minutes)


def write_csv(path, prices):
    prices.rename(columns={"start": "time"}).drop(columns="minutes").to_csv(path, index=False)
    return path


def own_environment(**extra):
    """For a process that is to find no Prefect server."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | extra


def eventually(check, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.2)
    return result


def ask(api, path, body=None):
    # Prefect answers 503 while SQLite is busy.
    for _ in range(50):
        if (reply := requests.post(f"{api}/{path}", json=body or {}, timeout=30)).status_code != 503:
            break
        time.sleep(0.2)
    reply.raise_for_status()
    return reply.json()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(*command, **options):
    process = subprocess.Popen([str(part) for part in command], text=True, **options)
    try:
        yield process
    finally:
        process.terminate()
        process.communicate(timeout=60)


def contents(store, market):
    """All that a store holds of a market, apart from the times it was written at."""
    forecasts = store.forecasts.entries(market)
    return {
        "files": [entry.path for entry in forecasts],
        "forecasts": store.forecasts.read(forecasts).drop(columns="issued_at").to_dict("list"),
        "prices": store.prices.current.read(market).to_dict("list"),
        "replaced": len(store.prices.revisions.read(market)),
        "raw": store.files.names(f"raw/{market}/nyiso"),
        "scores": pd.DataFrame(store.files.read_table(f"scores/market={market}/scores.parquet")).to_dict(
            "list"
        ),
    }
