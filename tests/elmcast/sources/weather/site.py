"""Open-Meteo for the loopback server: its runs, its archive by lead, its replies, limits and errors.

OpenMeteoSite(simulated).serve(server)

It follows the service's source code and recorded replies, and uses nothing of elmcast's.
"""

import json
import threading
import time
from collections import Counter

import numpy as np

from tests.elmcast.sources.loopback import Response

HOUR, DAY = 3600, 86_400
RUNS_EVERY, STEP, DELAY = 6 * HOUR, 3 * HOUR, 7.8 * HOUR
ARCHIVED_SINCE = np.datetime64("2024-03-06", "s").astype(int)
UNITS = {"wind_speed_100m": "km/h", "shortwave_radiation": "W/m²", "temperature_2m": "°C"}
FREE_LIMITS = {"Minutely": (60, 600), "Hourly": (HOUR, 5000), "Daily": (DAY, 10_000)}


def simulated(variable, latitude, longitude, stamps, runs):
    """Smooth, invented weather that later runs get more nearly right. Wind is in m/s."""
    days = stamps / DAY
    wave = np.sin(days / 1.3 + longitude / 5) + np.sin(days / 0.47 + latitude / 3) / 2
    wave = wave + np.sin(runs / 7777 + days) * (stamps - runs) / DAY / 10
    if variable == "shortwave_radiation":
        return np.round(np.maximum(-np.cos(2 * np.pi * (days + longitude / 360)), 0) * (500 + 100 * wave))
    return np.round(np.abs(7 + 3 * wave), 2) if variable == "wind_speed_100m" else np.round(9 + 5 * wave, 1)


def refusal(status, reason):
    return Response(status, json.dumps({"reason": reason, "error": True}).encode())


class OpenMeteoSite:
    """`weather` gives the values at `stamps` of the `runs` they come from, both in Unix seconds.

    `keys` maps the paid keys to their plans. `refused` counts the requests over a limit.
    """

    def __init__(self, weather=simulated, clock=time.time, limits=FREE_LIMITS, keys=None):
        self.weather, self.clock, self.limits, self.keys = weather, clock, limits, keys or {}
        self.spent, self.refused = Counter(), 0
        self._lock = threading.Lock()

    def serve(self, server):
        server.route("/v1/forecast", self)
        return self

    def __call__(self, asked):
        query, now = asked.query, self.clock()
        columns = query["hourly"].split(",")
        archived = any("_previous_day" in column for column in columns)
        if "apikey" in query and query["apikey"] not in self.keys:
            return refusal(400, "The supplied API key is invalid.")
        if archived and self.keys.get(query.get("apikey")) == "Standard":
            return refusal(403, "This API endpoint requires the API Professional or Enterprise plan.")
        if query.get("models") != "ecmwf_ifs025":
            return refusal(400, "Cannot initialize MultiDomains from invalid String value")
        today = int(now // DAY)
        if "start_date" in query:
            first, last = (int(np.datetime64(query[edge]).astype(int)) for edge in ("start_date", "end_date"))
        else:
            first, last = today, today + int(query.get("forecast_days", 7)) - 1
        earliest = np.datetime64("2016-01-01").astype(int) if archived else today - 93
        if not earliest <= first <= last <= today + 15:
            return refusal(400, "Parameter 'start_date' is out of allowed range from 2016-01-01")
        points = list(
            zip(*(map(float, query[axis].split(",")) for axis in ("latitude", "longitude")), strict=True)
        )
        cost = len(points) * max(1, len(columns) / 10 * max(1, (last - first + 1) / 14))
        if "apikey" not in query and (exceeded := self._charge(cost, now)):
            return refusal(429, f"{exceeded} API request limit exceeded. Please try again later.")
        stamps = np.arange(first * DAY, (last + 1) * DAY, HOUR)
        runs = {column: runs_behind(stamps, column, now) for column in columns}
        places = [self._place(point, number, stamps, runs, query) for number, point in enumerate(points)]
        return json.dumps(places if len(places) > 1 else places[0], separators=(",", ":")).encode()

    def _charge(self, cost, now):
        """The limit that is used up, if one is. As there, a request is charged after it is let through."""
        with self._lock:
            periods = {name: (name, now // seconds) for name, (seconds, _) in self.limits.items()}
            for name, period in periods.items():
                if self.spent[period] >= self.limits[name][1]:
                    self.refused += 1
                    return name
            self.spent.update(dict.fromkeys(periods.values(), cost))
        return None

    def _place(self, point, number, stamps, runs, query):
        unix = query.get("timeformat") == "unixtime"
        times = stamps if unix else stamps.astype("datetime64[s]").astype("datetime64[m]").astype(str)
        units, hourly = {"time": "unixtime" if unix else "iso8601"}, {"time": times.tolist()}
        for column, run in runs.items():
            variable = column.partition("_previous_day")[0]
            values = np.where(np.isnan(run), np.nan, self.weather(variable, *point, stamps, run))
            units[column] = UNITS[variable]
            if variable == "wind_speed_100m" and query.get("wind_speed_unit") == "ms":
                units[column] = "m/s"
            elif variable == "wind_speed_100m":
                values = np.round(values * 3.6, 1)
            hourly[column] = np.where(np.isnan(values), None, values).tolist()
        return {
            "latitude": round(point[0] * 4) / 4,
            "longitude": round(point[1] * 4) / 4,
            "generationtime_ms": 1.0,
            "utc_offset_seconds": 0,
            "timezone": "GMT",
            "timezone_abbreviation": "GMT",
            "elevation": 0.0,
            **({"location_id": number} if number else {}),
            "hourly_units": units,
            "hourly": hourly,
        }


def runs_behind(stamps, column, now):
    """The newest run that has a part in each value, or NaN. Hours between steps are splined from four."""
    lead = int(column.partition("_previous_day")[2] or 0)
    steps = np.where(stamps % STEP, (stamps // STEP + 2) * STEP, stamps)
    # Each run overwrites the series from its hour 24 N on, once it is out.
    runs = np.minimum(steps - lead * DAY, now - DELAY) // RUNS_EVERY * RUNS_EVERY
    # Those of 06 and 18 UTC end after six days, and leave the run before them in place.
    is_short = runs % (2 * RUNS_EVERY) > 0
    runs = np.where(is_short & ((steps > runs + 6 * DAY) | (lead >= 6)), runs - RUNS_EVERY, runs)
    return np.where((runs >= ARCHIVED_SINCE) & (steps <= runs + 15 * DAY), runs, np.nan)
