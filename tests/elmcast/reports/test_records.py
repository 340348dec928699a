import json
from datetime import date

import numpy as np
import pandas as pd

from elmcast.reports.records import to_csv, to_json, to_text

TABLE = pd.DataFrame(
    {"file": ["=1+1", "a\x1b[2J"], "price": [-0.1234567890123, np.nan], "day": date(2025, 1, 2)}
)


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers():
    assert to_csv(TABLE).splitlines()[1] == "'=1+1,-0.1234567890123,2025-01-02"


def test_json_is_strict_and_exact():
    first, second = json.loads(to_json(TABLE))
    assert first == {"file": "=1+1", "price": -0.1234567890123, "day": "2025-01-02"}
    assert second["price"] is None
    assert json.loads(to_json(TABLE[:0])) == []


def test_a_table_passes_no_control_character_to_the_terminal():
    assert "\x1b" not in to_text(TABLE)
