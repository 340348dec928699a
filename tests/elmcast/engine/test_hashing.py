import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import elmcast
from elmcast.engine.hashing import content_hash
from tests.support import simulated_frame

KEYS = """
from elmcast.decomposition.wavelets import Wavelets
from elmcast.engine.hashing import code_of
from elmcast.series.cleaning import clean
print(code_of(clean), code_of(Wavelets))
"""


def test_equal_content_hashes_alike_however_it_was_built():
    frame = simulated_frame("2025-01-01", "2025-01-03").assign(source="a")
    rebuilt = pd.concat([frame[:30], frame[30:]])
    assert content_hash(rebuilt) == content_hash(frame)
    rebuilt.iloc[5, 0] += 1e-9
    assert content_hash(rebuilt) != content_hash(frame)


def test_shape_type_and_nesting_count():
    values = [np.zeros((2, 3)), np.zeros((3, 2)), np.zeros(6, int), 1, 1.0, "1", [[1], 2], [[1, 2]], {"a": 1}]
    assert len({content_hash(value) for value in values}) == len(values)


def test_what_has_no_stable_hash_is_refused():
    with pytest.raises(TypeError, match="no stable hash"):
        content_hash(object())


def test_changed_code_changes_the_keys_that_reach_it_and_no_others(tmp_path):
    shutil.copytree(Path(elmcast.__file__).parent, tmp_path / "elmcast")

    def keys_after_editing(module):
        with (tmp_path / "elmcast" / module).open("a") as file:
            file.write("\nEDITED = True\n")
        code = f"import sys; sys.path.insert(0, {str(tmp_path)!r}){KEYS}"
        return subprocess.check_output([sys.executable, "-c", code], text=True).split()

    cleaning, wavelet = keys_after_editing("reports/page.py")
    assert keys_after_editing("reports/page.py") == [cleaning, wavelet]
    after = keys_after_editing("series/clock.py")
    assert (after[0] != cleaning, after[1] != wavelet) == (True, False)
