"""Tables as text for people and scripts."""

import json
from datetime import date

import numpy as np
import pandas as pd

from elmcast.series.clock import Zone, utc_minutes, wall_minutes

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def iso_times(times: pd.Series | pd.DatetimeIndex, zone: Zone) -> np.ndarray:
    """ISO 8601 with the zone's offset, to the minute. A million take a second, unlike `isoformat`."""
    wall = wall_minutes(times, zone)
    offsets, which = np.unique(wall - utc_minutes(times), return_inverse=True)
    suffixes = np.array(
        [f":00{'-' if o < 0 else '+'}{abs(o) // 60:02}:{abs(o) % 60:02}" for o in offsets], str
    )
    return np.char.add(np.datetime_as_string(wall.astype("datetime64[m]")), suffixes[which])


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value

    texts = table.select_dtypes(exclude=["number", "bool"])
    return str(
        table.assign(**{name: texts[name].map(inert) for name in texts}).to_csv(
            index=False, lineterminator="\n"
        )
    )


def to_json(table: pd.DataFrame) -> str:
    """A list of records, one a line, in which an empty or infinite number is null."""
    plain = table.replace([np.inf, -np.inf], np.nan)
    records = plain.astype(object).where(plain.notna(), None).to_dict("records")
    return "[" + ",\n ".join(map(json.JSONEncoder(default=_json_value).encode, records)) + "]\n"


def to_text(table: pd.DataFrame) -> str:
    """Aligned columns under a header."""
    columns = []
    for name, values in table.items():
        cells = [str(name), *text_cells(values)]
        width = max(map(len, cells))
        align = str.rjust if values.dtype.kind in "iuf" else str.ljust
        columns.append([align(cell, width) for cell in cells])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def text_cells(values: pd.Series) -> list[str]:
    """A column as people read it: rounded, and with nothing for a missing value."""
    if values.dtype.kind == "f":
        # Prices need two decimals; a column that is largely small numbers, such as ratios, needs more.
        places = 4 if (values.abs() < 1).sum() > values.count() / 4 else 2
        return ["" if np.isnan(value) else f"{value:.{places}f}" for value in values]
    # A file's own text must not move the terminal's cursor.
    texts = ("" if pd.isna(value) else str(value) for value in values)
    return [text if text.isprintable() else repr(text)[1:-1] for text in texts]


def _json_value(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else str(value)
