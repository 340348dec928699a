"""Open-Meteo: its hosts and quotas, its two kinds of request, and when each archived value was public."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from elmcast.errors import SourceError
from elmcast.markets.weather_points import WeatherSeries
from elmcast.sources.http import Host, HttpClient, SourceUnavailable, redact
from elmcast.sources.limits import Quota

NAME, TITLE = "open-meteo", "Open-Meteo"
KEY_SETTING = "open_meteo_key"
TERMS = (
    "The free service is for non-commercial use only. For commercial use set ELMCAST_OPEN_METEO_KEY (paid) "
    "or ELMCAST_OPEN_METEO_URL (self-hosted), or switch it off with ELMCAST_WEATHER=false. The data is "
    "CC BY 4.0, with a link to open-meteo.com wherever it is shown."
)
COVERAGE = "Forecasts of wind at 100 m, radiation and temperature anywhere, archived since March 2024."

# ECMWF's 0.25 degree model: global, and archived by lead up to day 7 since it has had wind at 100 m.
MODEL = "ecmwf_ifs025"
ARCHIVED_SINCE = date(2024, 3, 6)
# The N of `_previous_dayN`. Nearly all of day 1 comes from runs that start after the gate.
ARCHIVED_LEADS = range(2, 8)
# Enough, on any market's clock, for seven days that begin the day after tomorrow.
LIVE_DAYS = 10

_HOUR = pd.Timedelta(hours=1)
_RUNS_EVERY, _MODEL_STEP = "6h", pd.Timedelta(hours=3)
# From a run's start until it is served. It has been measured at under 8 hours.
_DELAY = pd.Timedelta(hours=9)

# A day's 10,000 units would overrun the month's 300,000.
_QUOTAS = (Quota(600, 60, "Minutely"), Quota(5000, 3600, "Hourly"), Quota(9600, 86_400, "Daily"))
# History stops earlier, so that a long backtest leaves room for the live forecasts.
_ARCHIVE_QUOTAS = (Quota(540, 60, "Minutely"), Quota(4000, 3600, "Hourly"), Quota(7500, 86_400, "Daily"))


@dataclass(frozen=True)
class _Variable:
    column: str
    unit: str
    # How long after an interval's start its value is stamped.
    stamp_offset: pd.Timedelta
    # The default grid cell is the nearest on land, which an offshore wind farm is not in.
    cell: str


_VARIABLES = {
    "wind": _Variable("wind_speed_100m", "m/s", 0 * _HOUR, "nearest"),
    # Radiation is the mean of the hour before its stamp.
    "radiation": _Variable("shortwave_radiation", "W/m²", _HOUR, "land"),
    "temperature": _Variable("temperature_2m", "°C", 0 * _HOUR, "land"),
}


class PlanWithoutArchive(SourceUnavailable):
    """The key is good, but its plan does not include past runs."""


@dataclass(frozen=True)
class Service:
    """Where the newest run and the past runs are asked for."""

    live: Host
    archive: Host

    @classmethod
    def of(cls, client: HttpClient, self_hosted: bool) -> "Service":
        """A server of one's own has no key or quota, and the paid service no quota that elmcast knows."""
        paid = KEY_SETTING in client.settings.keys and not self_hosted
        prefix = "customer-" if paid else ""
        live = Host(
            "open_meteo",
            f"https://{prefix}api.open-meteo.com",
            spacing=0,
            key_setting=KEY_SETTING if paid else "",
            key_parameter="apikey" if paid else "",
            counted_as=f"{prefix}{NAME}",
            explains_refusals=True,
        )
        archive = replace(
            live,
            operator="open_meteo_archive",
            url=f"https://{prefix}previous-runs-api.open-meteo.com",
            mirror_of=live.operator,
        )
        if paid or self_hosted:
            return cls(live, archive)
        return cls(replace(live, quotas=_QUOTAS), replace(archive, quotas=_ARCHIVE_QUOTAS))


def ask_live(client: HttpClient, host: Host, series: Sequence[WeatherSeries]) -> bytes:
    """The newest run, for series of one variable."""
    columns = [_VARIABLES[series[0].variable].column]
    return _ask(client, host, series, columns, {"forecast_days": LIVE_DAYS}, LIVE_DAYS)


def ask_archive(
    client: HttpClient, host: Host, series: Sequence[WeatherSeries], first: date, last: date
) -> bytes:
    """What past runs said of the UTC days from `first` to `last`, for series of one variable."""
    variable = _VARIABLES[series[0].variable]
    end = last + timedelta(days=1 if variable.stamp_offset else 0)
    columns = [f"{variable.column}_previous_day{lead}" for lead in ARCHIVED_LEADS]
    return _ask(client, host, series, columns, {"start_date": first, "end_date": end}, (end - first).days + 1)


def read_live(content: bytes, series: Sequence[WeatherSeries], now: pd.Timestamp) -> list[pd.DataFrame]:
    """For each series, the hours still to come as `start`, `available_at` (which is `now`) and `value`."""
    variable = _VARIABLES[series[0].variable]
    tables = []
    for stamps, values in _columns(content, len(series), [variable.column], variable.unit):
        table = _vintages(stamps - variable.stamp_offset, now, values[0], assumed=False)
        tables.append(table[table["start"] > now].reset_index(drop=True))
    return tables


def read_archive(content: bytes, series: Sequence[WeatherSeries], now: pd.Timestamp) -> list[pd.DataFrame]:
    """As `read_live`, with a vintage for each lead. Values that a later run may replace are left out."""
    variable = _VARIABLES[series[0].variable]
    columns = [f"{variable.column}_previous_day{lead}" for lead in ARCHIVED_LEADS]
    tables = []
    for stamps, values in _columns(content, len(series), columns, variable.unit):
        starts = (stamps - variable.stamp_offset).repeat(len(columns))
        public = surely_public(stamps.repeat(len(columns)), np.tile(ARCHIVED_LEADS, len(stamps)))
        table = _vintages(starts, public, values.T.ravel(), assumed=True)
        tables.append(table[table["available_at"] <= now].reset_index(drop=True))
    return tables


def surely_public(stamps: pd.DatetimeIndex, lead: int | np.ndarray) -> pd.DatetimeIndex:
    """When the values of `_previous_dayN` at these stamps had come out, where N is `lead`.

    Each comes from the newest run that started N days before it. An hour between the model's steps is
    splined from the two steps on each side, of which the later may belong to the next run.
    """
    last_step = stamps.floor(_MODEL_STEP) + 2 * _MODEL_STEP
    return (last_step - np.asarray(lead).astype("timedelta64[D]")).floor(_RUNS_EVERY) + _DELAY


def _ask(
    client: HttpClient,
    host: Host,
    series: Sequence[WeatherSeries],
    columns: list[str],
    span: dict[str, Any],
    days: int,
) -> bytes:
    query = span | {
        "latitude": ",".join(f"{one.latitude:.2f}" for one in series),
        "longitude": ",".join(f"{one.longitude:.2f}" for one in series),
        "hourly": ",".join(columns),
        "models": MODEL,
        "cell_selection": _VARIABLES[series[0].variable].cell,
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
    }
    cost = len(series) * max(1, len(columns) / 10 * max(1, days / 14))
    reply = client.get(host, "/v1/forecast", query, cost=cost)
    if reply.status == 200:
        return reply.content
    reason = _reason(reply.content)
    if "Professional" in reason:
        raise PlanWithoutArchive(
            f"The plan of ELMCAST_OPEN_METEO_KEY has no past runs, so only the newest is collected. {reason}"
        )
    advice = " Check ELMCAST_OPEN_METEO_KEY." if "API key" in reason else ""
    raise SourceUnavailable(f"{TITLE} refused the request (HTTP {reply.status}). {reason}{advice}".strip())


def _reason(content: bytes) -> str:
    try:
        return redact(str(json.loads(content)["reason"]))[:200].rstrip(".") + "."
    except (ValueError, LookupError, TypeError):
        return ""


def _columns(
    content: bytes, points: int, columns: list[str], unit: str
) -> list[tuple[pd.DatetimeIndex, np.ndarray]]:
    """For each point, its stamps and a row of values for each column."""
    try:
        reply = json.loads(content)
        places = reply if isinstance(reply, list) else [reply]
        if len(places) != points:
            raise ValueError(f"{len(places)} points for {points}")
        return [_place_columns(place, columns, unit) for place in places]
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        # An error that comes up while streaming is appended to a reply that began with HTTP 200.
        _, streaming, cause = content.partition(b"Unexpected error while streaming data:")
        problem = cause.decode(errors="replace").strip() if streaming else f"{type(error).__name__}: {error}"
    raise SourceError(f"{TITLE} sent something that cannot be read ({redact(problem)[:120]}).")


def _place_columns(
    place: dict[str, Any], columns: list[str], unit: str
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    hourly, units = place["hourly"], place["hourly_units"]
    if units["time"] == "unixtime":
        stamps = pd.to_datetime(np.array(hourly["time"], np.int64), unit="s", utc=True)
    else:
        offset = pd.Timedelta(seconds=place["utc_offset_seconds"])
        stamps = pd.to_datetime(hourly["time"], format="ISO8601", utc=True) - offset
    values = np.array([hourly[column] for column in columns], float)
    if values.shape != (len(columns), len(stamps)) or not (stamps == stamps.floor("h")).all():
        raise ValueError("the values do not line up with whole hours")
    for column, row in zip(columns, values, strict=True):
        if (units[column], unit) == ("km/h", "m/s"):
            row /= 3.6
        # A column that the model lacks is all null, in the unit "undefined".
        elif units[column] != unit and not np.isnan(row).all():
            raise ValueError(f"{column} is in {units[column]}, not {unit}")
    return stamps.as_unit("us"), values


def _vintages(starts: pd.DatetimeIndex, available_at: Any, values: np.ndarray, assumed: bool) -> pd.DataFrame:
    columns = {
        "start": starts,
        "available_at": available_at,
        "value": values.astype("f4"),
        "assumed": assumed,
    }
    return pd.DataFrame(columns)[np.isfinite(values)]
