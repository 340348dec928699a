"""Long intervals as several short ones."""

import numpy as np
import pandas as pd


def split_intervals(rows: pd.DataFrame, minutes: int) -> pd.DataFrame:
    """Each row longer than `minutes` as rows of that length, which repeat its values and its index label."""
    lengths = rows["minutes"].to_numpy()
    row_of_piece = np.repeat(np.arange(len(rows)), np.maximum(lengths // minutes, 1))
    place_in_row = np.arange(len(row_of_piece)) - np.searchsorted(row_of_piece, row_of_piece)
    pieces = rows.iloc[row_of_piece]
    return pieces.assign(
        start=pieces["start"] + (place_in_row * int(minutes)).astype("timedelta64[m]"),
        minutes=np.minimum(lengths[row_of_piece], minutes),
    )
