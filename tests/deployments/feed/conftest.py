from datetime import date

import pytest

from storage.store import Store
from tests.deployments.feed.support import add_prices, publish, serving

# A Saturday morning. The clocks go back in the night that follows, the first of the forecast.
NOW = "2025-10-25T09:20Z"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Shared by a module's tests, which must not change it."""
    store = Store(tmp_path_factory.mktemp("store"))
    add_prices(store, date(2025, 10, 10), date(2025, 10, 25))
    publish(store, date(2025, 10, 25), "2025-10-24T08:30Z", days=1, shift=2)
    publish(store, date(2025, 10, 26), "2025-10-25T08:30Z")
    return store


@pytest.fixture(scope="module")
def _running(store):
    with serving(store, NOW) as feed:
        yield feed, feed.now


@pytest.fixture
def feed(_running):
    feed, feed.now = _running
    return feed
