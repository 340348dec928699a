"""Small files of invented prices, and the rows that they should give."""

import io
import zipfile

import openpyxl
import pandas as pd

from elmcast.importing.importer import ImportOptions, read_file
from elmcast.markets.catalogue import find_market


def read_path(path, market="DE-LU", **options):
    return read_file(path, find_market(market), ImportOptions(market_name=market, **options))


def rows(imported):
    """(UTC start, minutes, price) for each row."""
    table = imported.reading.prices
    return list(
        zip(table["start"].dt.strftime("%Y-%m-%d %H:%M"), table["minutes"], table["price"], strict=True)
    )


def series(first_utc, prices, minutes=60):
    starts = pd.date_range(first_utc, periods=len(prices), freq=f"{minutes}min").strftime("%Y-%m-%d %H:%M")
    return [(start, minutes, price) for start, price in zip(starts, prices, strict=True)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()
