"""ENTSO-E's market documents: acknowledgements, and time series of numbered points."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from elmcast.errors import InputError
from elmcast.series.tables import RESOLUTIONS
from elmcast.sources.base import NoData
from elmcast.sources.formats import limits
from elmcast.sources.formats.document import Document

ACKNOWLEDGEMENT = "Acknowledgement_MarketDocument"


def root_name(document: Document) -> str:
    """Without the namespace, whose version changes. Empty for anything but XML."""
    return document.xml.tag.rpartition("}")[2] if document.kind == "xml" else ""


def text(element: Element, *path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{name}" for name in path)) or "").strip()


def all_series(document: Document) -> list[Element]:
    return document.xml.findall("{*}TimeSeries")


def refusal(document: Document) -> InputError:
    """The same code stands for no data and for a bad key: only the text tells them apart."""
    reason = text(document.xml, "Reason", "text")
    error = NoData if "no matching data" in reason.lower() else InputError
    return error(f"{document.name} is an acknowledgement from ENTSO-E, with no data: {reason[:400]!r}.")


def points(series: Iterable[Element], field: str) -> pd.DataFrame:
    """Rows of `start`, `minutes` and `value`."""
    starts, lengths, values = [np.array([], "datetime64[m]")], [np.array([], int)], [np.array([])]
    total = 0
    for one in series:
        for period in one.iterfind("{*}Period"):
            first, end = (
                np.datetime64(text(period, "timeInterval", e).rstrip("Z"), "m") for e in ("start", "end")
            )
            minutes = _minutes(text(period, "resolution"))
            count = int((end - first).astype(int)) // minutes
            total += max(count, 0)
            limits.check_shape("The document", total, 1)
            starts.append(first + np.arange(count) * minutes)
            lengths.append(np.full(count, minutes))
            values.append(_curve(period, field, count, sparse=text(one, "curveType") == "A03"))
    start = pd.DatetimeIndex(np.concatenate(starts).astype("datetime64[us]"), tz="UTC")
    rows = pd.DataFrame({"start": start, "minutes": np.concatenate(lengths), "value": np.concatenate(values)})
    return rows.dropna(ignore_index=True)


def _minutes(resolution: str) -> int:
    match = re.fullmatch(r"PT(\d+)([MH])", resolution)
    minutes = int(match[1]) * (60 if match[2] == "H" else 1) if match else 0
    if minutes not in RESOLUTIONS:
        raise InputError(f"The resolution {resolution[:20]!r} is not one of 5, 15, 30 or 60 minutes.")
    return minutes


def _curve(period: Element, field: str, count: int, sparse: bool) -> np.ndarray:
    """A sparse curve omits a point that equals the one before, up to the period's end and no further."""
    namespace = period.tag.removesuffix("Period")
    listed = period.findall(namespace + "Point")
    place = np.array([int(point.findtext(namespace + "position", "")) - 1 for point in listed], int)
    if ((place < 0) | (place >= count)).any():
        raise InputError("A point lies outside its period. Download the file again.")
    values = np.full(count, np.nan)
    values[place] = [float(point.findtext(namespace + field) or "nan") for point in listed]
    if not sparse:
        return values
    latest = np.zeros(count, int)
    latest[place] = place
    return values[np.maximum.accumulate(latest)]
