import sys
from types import SimpleNamespace

import pandas as pd
import pytest

import storage.withdrawal  # noqa: F401 (loads every module whose clock is replaced)


@pytest.fixture
def clock(monkeypatch):
    """The store's clock, which stands at `clock.now` until a test moves it."""
    clock = SimpleNamespace(now=pd.Timestamp("2025-01-21 10:00", tz="UTC"))
    for name, module in list(sys.modules.items()):
        if name.startswith("storage.") and hasattr(module, "now"):
            monkeypatch.setattr(module, "now", lambda: clock.now)
    return clock
