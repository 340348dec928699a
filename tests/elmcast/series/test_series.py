from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elmcast.errors import InputError
from elmcast.reports.records import iso_times
from elmcast.series.cleaning import Quality, clean
from elmcast.series.clock import intervals
from elmcast.series.gridding import complete_days, holiday_flags, mean_prices, price_grid
from elmcast.series.simulated import simulated_prices
from elmcast.series.tables import infer_minutes, price_table
from tests.support import MINUTES, NEAR_CLOCK_CHANGES, ZONES


def at(*times):
    return pd.to_datetime([f"2025-01-01 {clock}" for clock in times], utc=True)


@given(NEAR_CLOCK_CHANGES, ZONES, MINUTES)
def test_a_day_has_the_intervals_that_zoneinfo_gives_it(day, zone, minutes):
    midnight = datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC)
    around = (midnight + timedelta(minutes=minutes * step) for step in range(-30, 330))
    expected = [
        local.isoformat() for moment in around if (local := moment.astimezone(ZoneInfo(zone))).date() == day
    ]
    assert list(iso_times(intervals(day, day, zone, minutes), zone)) == expected


def test_a_price_table_refuses_times_without_a_zone():
    with pytest.raises(InputError, match="time zone"):
        price_table(pd.date_range("2025-01-01", periods=2, freq="h"), 60, [1, 2])


def test_a_gap_is_not_mistaken_for_a_change_of_resolution():
    starts = at("00:00", "01:00", "02:00", "03:00", "03:15", "03:30", "03:45", "04:45", "05:00")
    assert list(infer_minutes(starts)) == [60, 60, 60, 15, 15, 15, 15, 15, 15]


def test_cleaning_keeps_the_last_duplicate_and_the_finer_overlap():
    starts = at("00:00", "00:00", "01:00", "01:00", "01:30", "04:00")
    prices, quality = clean(price_table(starts, [60, 60, 60, 30, 30, 60], [1, 2, 3, -4, 0, 17500]), "UTC")
    assert list(prices["price"]) == [2, -4, 0, 17500]
    assert quality == Quality(4, 1, 1, gaps=1, missing_hours=2, resolutions=(30, 60), negative=1, zero=1)


def test_the_repeated_hour_is_averaged_and_the_skipped_one_is_flagged():
    def grid_of(day):
        starts = intervals(day, day, "Europe/Madrid", 60)
        return price_grid(price_table(starts, 60, 10.0 * np.arange(len(starts))), "Europe/Madrid", 60)

    assert list(grid_of(date(2025, 10, 26)).prices[0, 1:4]) == [10, 25, 40]
    days = intervals(date(2025, 3, 29), date(2025, 3, 30), "Europe/Madrid", 60)
    spring = price_grid(price_table(days, 60, 10.0 * np.arange(47)), "Europe/Madrid", 60)
    assert list(spring.prices[1, 1:4]) == [250, 255, 260]
    assert list(spring.observed[1, 1:4]) == [True, False, True]


@given(NEAR_CLOCK_CHANGES, ZONES, MINUTES, MINUTES, st.integers(0, 99))
def test_later_prices_never_change_earlier_rows_of_the_grid(day, zone, native, minutes, seed):
    prices = simulated_prices(day - timedelta(days=9), day + timedelta(days=3), zone, native)
    rng, per_day = np.random.default_rng(seed), 1440 // native
    holes = np.convolve(rng.random(len(prices)) < 0.5 / per_day, np.ones(per_day // 4), "same") > 0
    holes[:per_day] = False
    prices = prices[~holes]
    known = prices[prices["start"].dt.tz_convert(zone).dt.date <= day]
    then, later = price_grid(known, zone, minutes), price_grid(prices, zone, minutes)
    assert np.isfinite(later.prices).all()
    np.testing.assert_array_equal(later.known_at(len(then)).prices, then.prices)


def test_a_mean_needs_every_part_of_its_interval():
    prices = price_table(at("00:00", "00:30", "00:45", "01:00"), [30, 15, 15, 30], [10, 20, 40, 5])
    np.testing.assert_array_equal(mean_prices(prices, at("00:00", "01:00"), np.array([60, 60])), [20, np.nan])


def test_a_day_is_complete_with_its_own_number_of_hours():
    prices = simulated_prices(date(2025, 3, 29), date(2025, 3, 31), "Europe/Madrid")
    assert complete_days(prices[:-1], "Europe/Madrid") == {date(2025, 3, 29), date(2025, 3, 30)}


def test_holidays_come_by_country_or_region():
    assert list(holiday_flags("de", date(2025, 10, 2), 3)) == [False, True, False]
    assert list(holiday_flags("AU-VIC", date(2025, 11, 3), 2)) == [False, True]
    with pytest.raises(InputError, match="no holiday calendar"):
        holiday_flags("Atlantis", date(2025, 1, 1), 1)
