from datetime import date
from zoneinfo import ZoneInfo

import holidays
import pandas as pd
import pytest

from elmcast.markets.catalogue import all_markets, find_market
from elmcast.markets.market import Feed, market_name


def test_every_market_is_complete():
    for name, market in all_markets().items():
        assert market_name(name) == name == market.name
        assert ZoneInfo(market.timezone) and ZoneInfo(market.clock)
        assert market.feeds and len(market.currency) == 3
        assert market.gate_closure < market.results
        country, _, subdivision = market.holidays.partition("-")
        assert len(holidays.country_holidays(country, subdiv=subdivision or None, years=2025)) >= 3


def test_names_match_in_any_letter_case():
    assert find_market(" nyiso-nyc ").feeds == (Feed("nyiso", "N.Y.C."),)
    assert find_market("de-lu").name == "DE-LU"
    assert find_market("ATLANTIS") is None


@pytest.mark.parametrize(
    ("name", "day", "cutoff"),
    [
        ("NYISO-NYC", date(2017, 8, 1), "2017-07-31 09:00"),
        ("FI", date(2025, 1, 15), "2025-01-14 11:00"),
        ("PT", date(2025, 7, 15), "2025-07-14 10:00"),
        ("CH", date(2025, 7, 15), "2025-07-14 09:00"),
        ("IESO-DA", date(2026, 7, 15), "2026-07-14 14:00"),
        ("AEMO-VIC1", date(2025, 1, 15), "2025-01-14 14:00"),
        ("IESO-HOEP", date(2016, 7, 15), "2016-07-15 05:00"),
    ],
)
def test_cutoffs(name, day, cutoff):
    assert find_market(name).cutoff(day) == pd.Timestamp(cutoff, tz="UTC")


def test_resolution_changes():
    assert [find_market("ES").minutes_on(date(2025, month, 1)) for month in (9, 10)] == [60, 15]
    assert [find_market("AEMO-SA1").minutes_on(date(2021, month, 1)) for month in (9, 10)] == [30, 5]
    assert find_market("CH").minutes_on(date(2026, 1, 1)) == 60


def test_feeds_run_from_operator_to_keyless_to_keyed():
    assert [feed.source for feed in find_market("FI").feeds] == ["nordpool", "energy-charts", "entsoe"]
    assert [feed for feed in find_market("DE-LU").feeds if feed.source == "energy-charts"] == [
        Feed("energy-charts", "DE-AT-LU", last=date(2018, 9, 30)),
        Feed("energy-charts", "DE-LU", first=date(2018, 10, 1)),
    ]


def test_entsoe_codes_pass_their_check_character():
    alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    feeds = [feed for market in all_markets().values() for feed in market.feeds + market.covariate_feeds]
    codes = {feed.zone for feed in feeds if feed.source.startswith("entsoe")}
    assert len(codes) > 40
    for code in codes:
        total = sum(alphabet.index(letter) * (16 - place) for place, letter in enumerate(code[:15]))
        assert code[15:] == alphabet[36 - (total - 1) % 37], code
