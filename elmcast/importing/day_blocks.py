"""Tables whose rows have no date of their own, because it stands above each day's block."""

import pandas as pd

from elmcast.importing import names
from elmcast.importing.text_table import is_date

HEADING_NOTE = "Each row's date was taken from the heading above it."
_COLUMN_NAME = "date of the heading"
_WRITTEN_DATE = r"(\d{1,4}[-./]\d\d?[-./]\d{1,4}|\d\d?\.? [^\W\d]{3,9} \d{4}|[^\W\d]{3,9} \d\d?, \d{4})"


def with_heading_dates(frame: pd.DataFrame, first_value_row: int) -> pd.DataFrame | None:
    """With the dates as a first column, and without the headings. None if no date precedes the values."""
    filled = (frame != "").sum(axis=1)
    short = frame[filled <= 2]
    text = short[0].str.cat([short[at] for at in short.columns[1:]], sep=" ")
    dates = text.str.extract(_WRITTEN_DATE, expand=False).dropna()
    dates = dates[[is_date(day) and not names.RECORDED.within(text[row]) for row, day in dates.items()]]
    if dates.empty or dates.index[0] > first_value_row:
        return None
    has_digits = frame.apply(lambda column: column.str.match(r"-?\d")).any(axis=1)
    totals = [label for label in frame[0].unique() if names.TOTAL.are(label)]
    is_data = has_digits & ~frame[0].isin(totals)
    # Rows of names get a name, so that the header is whole and its repeats are left out as remarks.
    column = dates.reindex(frame.index).ffill().where(is_data, "").mask(~is_data & (filled > 1), _COLUMN_NAME)
    headed = pd.concat([column.fillna(""), frame], axis=1, ignore_index=True).drop(index=dates.index)
    headed.attrs = frame.attrs
    return headed
