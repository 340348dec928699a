from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from elmcast.sources.limits import Allowance, Limits, Quota, memory_ledger

START = 1_800_000_000.0


@given(st.lists(st.tuples(st.floats(0, 50), st.floats(1, 100)), min_size=20, max_size=60))
def test_no_period_is_overspent_and_no_bucket_runs_dry(requests):
    allowance = Allowance("service", 30, 2, (Quota(100, 60), Quota(700, 3600)))
    now, turns = [START], []
    limits = Limits(memory_ledger(), lambda: now[0])
    for pause, cost in requests:
        now[0] += pause
        if (wait := limits.reserve(allowance, cost, 1800)) <= 1800:
            turns.append((now[0] + wait, cost))
    for quota in allowance.quotas:
        spent = Counter()
        for turn, cost in turns:
            spent[turn // quota.seconds] += cost
        assert max(spent.values()) <= quota.units + 1e-6
    times = sorted(turn for turn, _ in turns)
    assert all(third - first >= 30 - 1e-3 for first, third in zip(times, times[2:], strict=False))


def test_a_turn_that_is_too_far_away_is_not_booked():
    limits, allowance = Limits(memory_ledger(), lambda: START), Allowance("service", 30)
    assert [limits.reserve(allowance, 1, 45) for _ in range(4)] == [0, 30, 60, 60]


def test_a_turn_booked_by_a_wrong_clock_is_forgotten():
    ledger, allowance = memory_ledger(), Allowance("service", 30)
    Limits(ledger, lambda: START + 86_400).reserve(allowance, 1, 60)
    assert Limits(ledger, lambda: START).reserve(allowance, 1, 60) == pytest.approx(0)
