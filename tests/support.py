from datetime import date, timedelta

import pandas as pd
from hypothesis import strategies as st

from elmcast.series.simulated import simulated_prices

# Havana changes its clocks at midnight, and Adelaide is half an hour off UTC.
ZONES = st.sampled_from(["Europe/Madrid", "America/New_York", "America/Havana", "Australia/Adelaide", "UTC"])
MINUTES = st.sampled_from([5, 15, 30, 60])
NEAR_CLOCK_CHANGES = st.builds(
    lambda day, shift: day + timedelta(days=shift),
    st.sampled_from([date(2025, *day) for day in ((3, 9), (3, 30), (4, 6), (10, 5), (10, 26), (11, 2))]),
    st.integers(-1, 1),
)


def simulated_frame(first, last, zone="Europe/Berlin", minutes=60, seed=0):
    table = simulated_prices(date.fromisoformat(first), date.fromisoformat(last), zone, minutes, seed)
    return pd.DataFrame(
        {"price": table["price"].to_numpy()}, pd.DatetimeIndex(table["start"]).tz_convert(zone)
    )
