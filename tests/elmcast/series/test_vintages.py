from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elmcast.errors import InputError
from elmcast.markets.market import Market
from elmcast.series.clock import days_between, intervals
from elmcast.series.tables import covariate_table
from elmcast.series.vintages import describe_covariates, lay_out_covariates, leave_out
from tests.support import NEAR_CLOCK_CHANGES, ZONES

MARKET = Market("SIMULATED", "America/New_York", gate_closure=time(5))
DAY = date(2025, 6, 10)


def lay_out(tables, market=MARKET, first=DAY, days=1):
    cutoffs = pd.DatetimeIndex([market.cutoff(day) for day in days_between(first, first + timedelta(days))])
    return lay_out_covariates(pd.concat(tables), first, cutoffs, market.timezone)


def vintage(issued, value, minutes=60):
    starts = intervals(DAY, DAY, MARKET.timezone, minutes)
    issued = issued and pd.Timestamp(issued, tz=MARKET.timezone)
    return covariate_table("load", starts, minutes, np.full(len(starts), value), issued)


def test_the_newest_vintage_before_bids_close_is_used():
    grid = lay_out([vintage(f"2025-06-0{6 + value} 07:00", value) for value in (3, 2, 1)])
    assert grid.outlook[0, 0, 0, 0] == grid.history[0, 0, 0] == 2


def test_a_vintage_that_came_after_bids_closed_serves_only_as_history():
    grid = lay_out([vintage("2025-06-09 07:00", 3)])
    assert (grid.history == 3).all()
    assert np.isnan(grid.outlook).all()


def test_a_vintage_from_after_the_next_cutoff_is_never_seen():
    assert np.isnan(lay_out([vintage("2025-06-10 05:01", 3)]).history).all()


def test_an_undated_value_serves_its_own_day_only():
    grid = lay_out([vintage(None, 3)], first=DAY - timedelta(3), days=5)
    assert np.argwhere(np.isfinite(grid.outlook[0, :, :, 0])).tolist() == [[3, 0]]


def test_a_newer_vintage_replaces_just_what_it_covers_at_any_resolution():
    quarters = vintage("2025-06-08 07:00", 100, minutes=15)
    hours = vintage("2025-06-08 08:00", 20)[:2]
    one_quarter = vintage("2025-06-08 09:00", 60, minutes=15)[5:6]
    assert lay_out([one_quarter, hours, quarters]).history[0, 0, :3].tolist() == [20, 30, 100]


def test_utc_hours_are_shared_between_the_hours_of_a_half_hour_zone():
    starts = pd.date_range("2025-06-09 18:00", periods=25, freq="h", tz="UTC")
    table = covariate_table("wind", starts, 60, np.arange(25), pd.Timestamp("2025-06-01", tz="UTC"))
    assert lay_out([table], Market("SIMULATED", "Asia/Kolkata")).history[0, 0].tolist() == list(
        np.arange(24) + 0.5
    )


@given(NEAR_CLOCK_CHANGES, ZONES, st.lists(st.integers(-9 * 24, 4 * 24), min_size=1, max_size=8, unique=True))
def test_every_lead_gets_the_newest_run_that_was_public_at_the_cutoff(first, zone, issue_hours):
    market = Market("SIMULATED", zone)
    starts = intervals(first, first + timedelta(9), zone, 60)
    issued = {hour: market.cutoff(first) + pd.Timedelta(hours=hour) for hour in issue_hours}
    runs = [covariate_table("run", starts, 60, np.full(len(starts), hour), at) for hour, at in issued.items()]
    grid = lay_out(runs, market, first, days=3)
    for row in range(4):
        public = [hour for hour, at in issued.items() if at <= market.cutoff(first + timedelta(row))]
        np.testing.assert_array_equal(grid.outlook[0, row], max(public, default=np.nan))


NAMES = ["auction:CH", "load", "loaded", "weather:sun:A", "weather:wind:A", "weather:wind:B"]


def test_groups_are_counted_and_can_be_left_out():
    table = pd.concat(vintage(None, 1).assign(name=name) for name in NAMES)
    assert describe_covariates(NAMES) == "auction:CH, load, loaded, weather (3)"
    assert set(leave_out(table, ["Weather", "load"])["name"]) == {"auction:CH", "loaded"}
    assert set(leave_out(table, ["weather:wind"])["name"]) == set(NAMES[:4])
    assert set(leave_out(table, ["ch"])["name"]) == set(NAMES[1:])
    assert len(leave_out(table[:24], ["weather"])) == 24
    with pytest.raises(InputError, match=r"no covariate 'gas' .* auction:CH, load"):
        leave_out(table, ["gas"])
