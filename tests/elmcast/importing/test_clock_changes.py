"""Prices written out by the standard library's zones come back at the same moments."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from elmcast.errors import InputError
from tests.elmcast.importing.helpers import rows, series

CHANGES = [
    ("Europe/Berlin", date(2024, 3, 31)),
    ("Europe/Berlin", date(2024, 10, 27)),
    ("Europe/Dublin", date(2023, 10, 29)),
    ("America/Chicago", date(2022, 3, 13)),
    ("America/Chicago", date(2022, 11, 6)),
    ("Australia/Adelaide", date(2025, 4, 6)),
    ("America/Santiago", date(2024, 4, 6)),
    ("America/Santiago", date(2024, 9, 8)),
]


def three_days(zone, day, minutes):
    first, end = (
        datetime.combine(day + timedelta(n), time(), ZoneInfo(zone)).astimezone(UTC) for n in (-1, 2)
    )
    step = timedelta(minutes=minutes)
    return [first + n * step for n in range((end - first) // step)]


def write(layout, starts, prices, zone, minutes):
    step = timedelta(minutes=minutes)
    local = [start.astimezone(ZoneInfo(zone)) for start in starts]
    pairs = list(zip(local, prices, strict=True))
    days = [
        (day, [price for _, price in group]) for day, group in groupby(pairs, lambda pair: pair[0].date())
    ]
    match layout:
        case "offsets":
            return ["time,price", *(f"{t.isoformat()},{p}" for t, p in pairs)]
        case "wall clock":
            return ["Zeit;Preis", *(f"{t:%d.%m.%Y %H:%M};{str(p).replace('.', ',')}" for t, p in pairs)]
        case "newest first":
            return ["time,price", *(f"{t:%Y-%m-%d %I:%M %p},{p}" for t, p in reversed(pairs))]
        case "ends as shown":
            ends = ((t.astimezone(UTC) + step).astimezone(t.tzinfo) for t in local)
            return ["end,price", *(f"{t:%F %R},{p}" for t, p in zip(ends, prices, strict=True))]
        case "start plus length":
            return ["end,price", *(f"{t + step:%F %R},{p}" for t, p in pairs)]
        case "ranges":
            return ["date,time,price", *(f"{t:%F},{t:%R} - {t + step:%R},{p}" for t, p in pairs)]
        case "counted periods":
            return ["date,period,price", *(f"{d},{n},{p}" for d, ps in days for n, p in enumerate(ps, 1))]
        case "wall periods":
            return [
                "date,period,price",
                *(f"{t:%F},{(t.hour * 60 + t.minute) // minutes + 1},{p}" for t, p in pairs),
            ]
        case "hour and minute":
            return ["date,hour,minute,price", *(f"{t:%F},{t.hour},{t.minute},{p}" for t, p in pairs)]
        case "a day a row":
            header = ",".join(["date", *(f"H{n + 1}" for n in range(1500 // minutes))])
            return [header, *(",".join(map(str, [d, *ps])) for d, ps in days)]


LAYOUTS = [
    *("offsets", "wall clock", "newest first", "ends as shown", "start plus length", "ranges"),
    *("counted periods", "wall periods", "hour and minute", "a day a row"),
]


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=8)
@given(
    change=st.sampled_from(CHANGES),
    minutes=st.sampled_from([60, 30, 15, 5]),
    random=st.randoms(use_true_random=True),
)
def test_prices_round_trip_through_a_clock_change(read, layout, change, minutes, random):
    zone, day = change
    starts = three_days(zone, day, minutes)
    prices = [random.randint(-50_000, 400_000) / 100 for _ in starts]
    imported = read("\n".join(write(layout, starts, prices, zone, minutes)), "MINE", timezone=zone)
    assert rows(imported) == series(starts[0], prices, minutes)


@settings(max_examples=8)
@given(
    layout=st.sampled_from(["offsets", "wall clock", "ends as shown", "counted periods"]),
    lengths=st.sampled_from([(60, 15), (30, 5), (60, 30)]),
    hole=st.integers(5, 60),
)
def test_a_change_of_resolution_is_told_from_a_gap(read, layout, lengths, hole):
    lines, expected = [], []
    for day, minutes in zip((date(2025, 9, 29), date(2025, 10, 2)), lengths, strict=True):
        starts = three_days("Europe/Berlin", day, minutes)
        prices = [n + 0.25 for n in range(len(starts))]
        header, *written = write(layout, starts, prices, "Europe/Berlin", minutes)
        wanted = series(starts[0], prices, minutes)
        del written[hole], wanted[hole]
        lines, expected = lines + written, expected + wanted
    assert rows(read("\n".join([header, *lines]))) == expected


def test_an_empty_row_in_the_skipped_hour_is_passed_over(read):
    text = "time,price\n2024-03-31 01:00,1\n2024-03-31 02:00,\n2024-03-31 03:00,2\n"
    assert rows(read(text)) == series("2024-03-31 00:00", [1, 2])


def test_hour_25_listed_where_it_falls_is_the_repeated_hour(read):
    hours = [1, 2, 25, *range(3, 25)]
    text = "date,hour,price\n" + "".join(f"2022-11-06,{hour},{n}\n" for n, hour in enumerate(hours))
    assert rows(read(text, "MINE", timezone="America/Los_Angeles")) == series("2022-11-06 07:00", range(25))


def test_a_long_day_given_24_hours_has_a_gap_rather_than_shifted_prices(read):
    text = "date,hour,price\n" + "".join(f"2024-10-27,{hour},{hour}\n" for hour in range(24))
    assert rows(read(text)) == series("2024-10-26 22:00", range(3)) + series("2024-10-27 02:00", range(3, 24))


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 24), ("2024-06-01", 25)])
def test_more_hours_than_the_day_has_are_refused(read, day, hours):
    with pytest.raises(InputError, match="--file-timezone"):
        read("date,hour,price\n" + "".join(f"{day},{hour + 1},{hour**2 + 1}\n" for hour in range(hours)))
