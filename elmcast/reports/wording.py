"""Times as the pages and the terminal write them, on the market's clock."""

from datetime import date, datetime, timedelta

import pandas as pd

_HOUR = timedelta(hours=1)


def span(start: datetime, minutes: int, clock: str) -> str:
    """As in 14:00-15:00, with the zone's abbreviation in an hour that the clock shows twice."""
    local = pd.Timestamp(start).tz_convert(clock)
    wall = local.tz_localize(None)
    shown_twice = any((local + shift).tz_localize(None) == wall for shift in (_HOUR, -_HOUR))
    length = timedelta(minutes=int(minutes))
    # An hour is named as if the clock did not change at its end.
    end = wall + length if length <= _HOUR else local + length
    return f"{wall:%H:%M}\u2013{end:%H:%M}" + (f" {local:%Z}" if shown_twice else "")


def moment(when: datetime, clock: str) -> str:
    """As in 5 Jan 2026, 14:00."""
    local = pd.Timestamp(when).tz_convert(clock)
    return f"{local.day} {local:%b %Y, %H:%M}"


def near_day(day: date, today: date) -> str:
    """Today or Tomorrow, and for any other day an empty string."""
    return {0: "Today", 1: "Tomorrow"}.get((day - today).days, "")


def clock_name(clock: str) -> str:
    """Etc/GMT-10 is ten hours ahead of UTC, whatever it seems to say."""
    return f"UTC{-int(clock[7:]):+d}" if clock.startswith(("Etc/GMT+", "Etc/GMT-")) else clock
