import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elmcast.errors import SourceError
from elmcast.markets.weather_points import WeatherSeries
from elmcast.sources.http import HttpClient, HttpSettings
from elmcast.sources.weather import open_meteo
from elmcast.sources.weather.covariates import capacity_factor
from tests.elmcast.sources.support import KEY, client_of, utc
from tests.elmcast.sources.weather.site import OpenMeteoSite, runs_behind

NOW = utc("2026-06-20 08:30")


def at_points(variable, count=1):
    return [WeatherSeries(variable, f"point{number}", 54.0 + number, 9.0) for number in range(count)]


@pytest.fixture
def recorded(shared_data):
    return lambda name: (shared_data / "replies" / "open-meteo" / f"{name}.json").read_bytes()


def test_a_recorded_reply_of_past_runs(recorded, monkeypatch):
    monkeypatch.setattr(open_meteo, "ARCHIVED_LEADS", range(1, 3))
    content = recorded("previous_runs_3_points")
    hourly = json.loads(content)[2]["hourly"]

    def at_eleven(variable):
        table = open_meteo.read_archive(content, at_points(variable, 3), NOW)[2]
        return table[table["start"] == utc("2024-06-15 11:00")]

    wind, radiation = at_eleven("wind"), at_eleven("radiation")
    in_km_an_hour = [hourly[f"wind_speed_100m_previous_day{lead}"][11] for lead in (1, 2)]
    assert list(wind["value"] * 3.6) == pytest.approx(in_km_an_hour)
    assert list(wind["available_at"]) == [utc("2024-06-14 21:00"), utc("2024-06-13 21:00")]
    assert list(radiation["value"]) == [hourly[f"shortwave_radiation_previous_day{n}"][12] for n in (1, 2)]


def test_a_recorded_reply_in_local_time(recorded):
    content = recorded("forecast_1_point_local_time")
    hourly = json.loads(content)["hourly"]
    (table,) = open_meteo.read_live(content, at_points("temperature"), utc("2000-01-01"))
    assert table["start"][0] == pd.Timestamp(f"{hourly['time'][0]}+01:00")
    assert list(table["value"]) == pytest.approx(hourly["temperature_2m"])


def test_the_loopback_site_answers_in_the_recorded_layout(recorded, server):
    real = json.loads(recorded("previous_runs_3_points"))
    query = {"latitude": "38.7,41.1,37", "longitude": "-9.1,-8.6,-7.9", "models": "ecmwf_ifs025"}
    query |= {"hourly": ",".join(list(real[0]["hourly"])[1:])}
    query |= {"start_date": "2024-06-15", "end_date": real[0]["hourly"]["time"][-1][:10]}
    OpenMeteoSite().serve(server)
    client = client_of(server)
    ours = json.loads(client.get(open_meteo.Service.of(client, False).archive, "/v1/forecast", query).content)
    for theirs, own in zip(real, ours, strict=True):
        assert list(own) == list(theirs)
        assert (own["hourly_units"], own["hourly"]["time"]) == (
            theirs["hourly_units"],
            theirs["hourly"]["time"],
        )


@given(day=st.dates(date(2024, 4, 1), date(2026, 6, 1)), lead=st.integers(1, 7))
def test_no_value_is_stamped_before_its_run_came_out(day, lead):
    stamps = pd.date_range(day, periods=24, freq="h", tz="UTC", unit="s")
    runs = runs_behind(stamps.asi8, f"temperature_2m_previous_day{lead}", NOW.timestamp())
    hours_after_the_run = (open_meteo.surely_public(stamps, lead).as_unit("s").asi8 - runs) / 3600
    assert 8 <= hours_after_the_run.min() <= hours_after_the_run.max() <= 21


def test_radiation_is_that_of_the_hour_that_begins_and_the_last_hour_has_it(server):
    site = OpenMeteoSite(lambda variable, *point_and_times: point_and_times[2] // 3600 % 24, NOW.timestamp)
    site.serve(server)
    client, day = client_of(server), date(2026, 3, 1)
    for variable, hours in (("radiation", [*range(1, 24), 0]), ("temperature", list(range(24)))):
        content = open_meteo.ask_archive(
            client, open_meteo.Service.of(client, False).archive, at_points(variable), day, day
        )
        (table,) = open_meteo.read_archive(content, at_points(variable), NOW)
        assert list(table[table["start"].dt.date == day].groupby("start")["value"].mean()) == hours


def _reply(values, unit="m/s", times=(1_900_000_800, 1_900_004_400)):
    hourly = {"time": times, "wind_speed_100m": values}
    return json.dumps(
        {"hourly_units": {"time": "unixtime", "wind_speed_100m": unit}, "hourly": hourly}
    ).encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'[{"latitude":Unexpected error while streaming data: modelRunUnavailable', "modelRunUnavailable"),
        (_reply([1, 2], unit="kn"), "is in kn"),
        (_reply([1]), "line up"),
        (_reply([1, 2], times=(1_900_000_000, 1_900_003_600)), "line up"),
        (_reply(["calm", 2]), "cannot be read"),
        (b"[" + _reply([1, 2]) + b"," + _reply([1, 2]) + b"]", "2 points for 1"),
        (b"[7]", "cannot be read"),
    ],
)
def test_a_bad_reply_is_named(content, message):
    with pytest.raises(SourceError, match=message):
        open_meteo.read_live(content, at_points("wind"), NOW)


def test_nulls_are_left_out():
    assert list(open_meteo.read_live(_reply([None, 2]), at_points("wind"), NOW)[0]["value"]) == [2]


def test_a_key_goes_to_the_customer_hosts_and_not_to_a_server_of_ones_own():
    paying = HttpClient(HttpSettings(keys={"open_meteo_key": KEY}))
    free, paid = open_meteo.Service.of(HttpClient(), False), open_meteo.Service.of(paying, False)
    own = open_meteo.Service.of(paying, True)
    assert [
        host.url.removesuffix(".open-meteo.com") for host in (*vars(free).values(), *vars(paid).values())
    ] == [
        "https://api",
        "https://previous-runs-api",
        "https://customer-api",
        "https://customer-previous-runs-api",
    ]
    assert not (
        own.live.key_parameter or own.archive.key_parameter or own.archive.quotas or paid.archive.quotas
    )


def test_the_power_curve_rises_levels_off_and_stops_in_a_storm():
    power = capacity_factor(np.arange(0, 36.0))
    assert (np.diff(power[3:13]) > 0).all()
    assert list(power[[0, 3, 12, 25, 30, 35]]) == [0, 0, 1, 1, 0, 0]
