from datetime import date, time

import numpy as np
import pandas as pd

from elmcast.markets.market import Market
from elmcast.series.clock import intervals
from elmcast.series.gridding import Layout
from elmcast.series.tables import covariate_table
from elmcast.series.vintages import lay_out_covariates

MARKET = Market("SIMULATED", "America/New_York", gate_closure=time(5))
DAY = date(2025, 6, 10)


def laid_out(*vintages):
    starts = intervals(DAY, DAY, MARKET.timezone, 60)
    tables = [
        covariate_table("load", starts, 60, np.full(24, value), pd.Timestamp(issued, tz=MARKET.timezone))
        for issued, value in vintages
    ]
    result = lay_out_covariates(pd.concat(tables), MARKET.cutoff, Layout(DAY, 1, MARKET.timezone, 60))["load"]
    return result.values[0, 0], result.on_time[0]


def test_the_newest_vintage_before_bids_close_is_used():
    assert laid_out(("2025-06-09 07:00", 3), ("2025-06-08 07:00", 2), ("2025-06-07 07:00", 1)) == (2, True)


def test_a_vintage_that_came_after_bids_closed_serves_only_as_history():
    assert laid_out(("2025-06-09 07:00", 3)) == (3, False)


def test_a_vintage_from_after_the_next_cutoff_is_never_seen():
    assert np.isnan(laid_out(("2025-06-10 05:01", 3))[0])
