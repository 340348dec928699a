"""The way from an empty store to a backtest with weather, on HINDSIGHT: it tests plumbing, not accuracy.

A loopback Open-Meteo serves every run and lead with the reanalysis of the nearest of seven countries. That
is the weather as it turned out, which no forecaster has. It has no temperature.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import arguments, conclude, show
from tests.elmcast.sources.loopback import OperatorServer
from tests.elmcast.sources.weather.site import OpenMeteoSite

ELMCAST = Path(sys.executable).with_name("elmcast")
FIRST, LAST = "2024-10-25", "2025-10-23"
AT_MOST = {"FI": 19.7, "SE3": 15.6}
COLUMNS = {"wind_speed_100m": "wind100", "shortwave_radiation": "ghi"}
# Some towns of each country, since the middle of a long one is far from its ends.
TOWNS = {
    "FI": [(60.2, 24.9), (61.5, 21.8), (63.1, 21.6), (65.0, 25.5), (62.9, 27.7)],
    "SE": [(55.6, 13.0), (57.7, 12.0), (59.3, 18.1), (62.4, 17.3), (63.2, 14.6), (65.6, 22.2)],
    "NO": [(58.1, 8.0), (60.4, 5.3), (59.9, 10.8), (63.4, 10.4), (69.6, 19.0)],
    "EE": [(59.4, 24.8), (58.4, 26.7)],
    "LV": [(56.9, 24.1), (57.4, 21.6)],
    "LT": [(54.7, 25.3), (55.7, 21.1)],
    "PL": [(52.2, 21.0), (54.4, 18.6), (53.4, 14.6)],
}


def nearest_country(latitude: float, longitude: float) -> str:
    def distance(town: tuple[float, float]) -> float:
        return math.hypot(town[0] - latitude, (town[1] - longitude) * math.cos(math.radians(latitude)))

    return min(TOWNS, key=lambda country: min(map(distance, TOWNS[country])))


def reanalysis_site(path: Path) -> OpenMeteoSite:
    table = pd.read_csv(path, index_col="time")
    table.index = pd.to_datetime(table.index, utc=True).as_unit("s").asi8

    def weather(variable: str, latitude: float, longitude: float, stamps: np.ndarray, runs: np.ndarray):
        if variable not in COLUMNS:
            return np.nan
        return table[f"{COLUMNS[variable]}_{nearest_country(latitude, longitude)}"].reindex(stamps).to_numpy()

    return OpenMeteoSite(weather)


def run(home: str, server: OperatorServer, *command: object) -> list[dict]:
    """A command with no settings but the store and the server."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ELMCAST_")}
    environment |= {"ELMCAST_HOME": home, "ELMCAST_BASE_URLS__DEFAULT": server.url}
    words = [str(word) for word in (ELMCAST, *command, "--format", "json")]
    return json.loads(subprocess.run(words, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def weather_hindsight(data: Path) -> dict[str, bool]:
    """Prints the errors, and returns whether each check was met."""
    europe = data / "europe"
    if not (reanalysis := europe / "Nordic-Baltic_reanalysis.csv.gz").exists():
        raise SystemExit(f"There is no {reanalysis}. docs/accuracy.md says where to get the data.")
    rows = {}
    with OperatorServer() as server, tempfile.TemporaryDirectory() as home:
        site = reanalysis_site(reanalysis).serve(server)
        for market in AT_MOST:
            run(home, server, "import", europe / "prices" / f"{market}.csv.gz", "--market", market)
            backtest = ("backtest", market, "--from", FIRST, "--to", LAST, "--resolution", 60)
            (with_weather,) = run(home, server, *backtest)
            (without,) = run(home, server, *backtest, "--offline", "--without", "weather")
            rows[market] = {
                "prices only": without["mae"],
                "hindsight weather": with_weather["mae"],
                "covariates": with_weather["covariates"],
            }
    show(f"Day-ahead MAE in EUR/MWh, {FIRST} to {LAST}", pd.DataFrame.from_dict(rows, orient="index"), 2)
    checks = {
        f"{market} at most {limit} with hindsight": rows[market]["hindsight weather"] <= limit
        for market, limit in AT_MOST.items()
    }
    return checks | {"no request over the free quota": not site.refused}


if __name__ == "__main__":
    conclude(weather_hindsight(arguments(__doc__).parse_args().data))
