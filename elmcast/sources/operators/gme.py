"""GME: Italy's national and zonal day-ahead prices, from yearly workbooks and daily XML."""

from collections.abc import Iterable
from datetime import date, timedelta
from itertools import islice

import numpy as np
import pandas as pd

from elmcast.errors import InputError
from elmcast.markets.market import Feed, Market
from elmcast.series.clock import delivery_days
from elmcast.sources.base import Download, NoData, RawFile, Request, Source, Status, grouped, windows
from elmcast.sources.bidding_zones import pick_zones
from elmcast.sources.columns import Columns, is_header, label, numbers, period_starts, wall_times
from elmcast.sources.combining import as_traded, combined, distinct_prices
from elmcast.sources.formats.document import HEAD_ROWS, Document, unpack
from elmcast.sources.http import Host, Reply
from elmcast.sources.reading import Reading

ARCHIVE_HOST = Host("gme", "https://www.mercatoelettrico.org")
ARCHIVE_PATH = (
    "/it-it/Home/Esiti/Elettricita/MGP/Statistiche/DatiStorici"
    "/moduleId/10874/controller/GmeDatiStoriciItem/action/DownloadFile"
)
DAILY_HOST = Host("gme", "https://gme.mercatoelettrico.org")
DAILY_PATH = "/DesktopModules/GmeDownload/API/ExcelDownload/downloadzipfile"
# The download page sends these to say which of the site's modules is meant.
DAILY_HEADERS = {
    "moduleid": "12103",
    "tabid": "1749",
    "userid": "-1",
    "Referer": f"{DAILY_HOST.url}/en-us/Home/Results/Electricity/MGP/Download?valore=Prezzi",
}
CLOCK = "Europe/Rome"
# The running year's archive is large, and a month or two behind.
ARCHIVE_LAG = timedelta(days=62)
_HEADER = ("data(date.*)?", "ora(hour)?", "pun(indexgme)?")
_NOT_ZONES = ("data", "ora", "periodo", "mercato", "granularity")


class Gme(Source):
    name = "gme"
    title = "GME"
    terms = "GME's conditions restrict redistribution and commercial use."
    coverage = "Italy's national price (PUN) and its zones since April 2004."
    since = date(2004, 4, 1)

    def recognises(self, document: Document) -> bool:
        if document.kind == "xml":
            return document.xml.tag == "NewDataSet" and bool(_records(document))
        sheet = _price_sheet(document)
        rows = islice(document.raw_rows(sheet), HEAD_ROWS) if sheet else document.head
        return any(is_header(row, _HEADER) for row in rows)

    def _plan(self, feed: Feed, days: list[date], today: date) -> Iterable[tuple[str, list[date]]]:
        line = today - ARCHIVE_LAG
        archived = grouped((day for day in days if day < line), lambda day: f"Anno{day.year}")
        return archived + windows("MGPPrezzi", (day for day in days if day >= line), 31)

    def _fetch(self, request: Request) -> Download | None:
        downloads, days = [], request.days
        if request.piece.name.startswith("Anno"):
            name = f"{request.piece.name}.zip"
            archive = self._zip(
                name, request.client.get(ARCHIVE_HOST, ARCHIVE_PATH, {"fileName": name}), request
            )
            if archive:
                last = delivery_days(archive.reading.prices["start"], CLOCK).max().item()
                downloads, days = [archive], [day for day in days if day > last]
        for name, group in windows("MGPPrezzi", days, 31):
            first, last = (f"{day:%Y%m%d}" for day in (group[0], group[-1]))
            query = {
                "DataInizio": first,
                "DataFine": last,
                "Date": last,
                "Mercato": "MGP",
                "Settore": "Prezzi",
            }
            reply = request.client.get(
                DAILY_HOST, DAILY_PATH, query | {"FiltroDate": "InizioFine"}, DAILY_HEADERS
            )
            if download := self._zip(f"{name}.zip", reply, request):
                downloads.append(download)
        return self._joined(downloads, request)

    def _zip(self, name: str, reply: Reply, request: Request) -> Download | None:
        """Members are named irregularly, and unpublished days are simply absent."""
        if not self._has_file(reply):
            return None
        archive = Document(name, reply.content)
        if archive.kind != "zip":
            raise InputError(f"{name} is not a zip archive.")
        members = 0
        readings = []
        for member in unpack(archive):
            members += 1
            if self.recognises(member):
                readings.append(self.read(member, request.market))
        if not readings:
            if members:
                raise InputError(f"{name} holds no price files.")
            return None
        prices = combined(readings, request.market).prices
        table, notes = as_traded(prices, request.market)
        reading = Reading(self.name, table, currency="EUR", notes=notes)
        return Download(Status.OK, (RawFile(name, reply.content),), reading)

    def _read(self, document: Document, market: Market, zone: str | None) -> Reading:
        if document.kind == "xml":
            table = pd.DataFrame(_records(document), dtype="str").fillna("")
            fields = {label(name): table[name] for name in table}
        else:
            columns = Columns(document, *_HEADER, sheet=_price_sheet(document))
            fields = {text: columns[place] for place, text in enumerate(columns.labels) if text}
        fields = {_field(text): cells for text, cells in fields.items()}
        if fields["data"].empty:
            raise NoData(f"{document.name} has no rows of data.")
        if "mercato" in fields and (other := set(fields["mercato"].str.upper()) - {"MGP"}):
            raise InputError(f"{document.name} is for GME's market {other.pop()!r}, not the day-ahead MGP.")
        zones = [text.upper() for text in fields if text not in _NOT_ZONES]
        prices = numbers(fields[pick_zones(self.name, document, market, zone, zones)[0].lower()])
        periods, minutes = fields["ora"], np.full(len(prices), 60)
        if "periodo" in fields and "PT60" not in set(fields.get("granularity", ())):
            # Days from before the change to quarter-hours have period 0, or none.
            quarters = numbers(fields["periodo"]) > 0
            periods, minutes = fields["periodo"].where(quarters, periods), np.where(quarters, 15, 60)
        start = period_starts(wall_times(fields["data"], "dmy", CLOCK), periods, minutes, CLOCK)
        table, notes = as_traded(distinct_prices(start, minutes, prices, market), market)
        return Reading(self.name, table, currency="EUR", notes=notes)


def _field(text: str) -> str:
    """One name for the XML's tags and the workbooks' bilingual headings."""
    return next((name for name in ("data", "ora", "periodo", "pun") if text.startswith(name)), text)


def _records(document: Document) -> list[dict[str, str]]:
    entries = (entry for entry in document.xml if entry.tag in ("Prezzi", "Prezzi15"))
    return [{child.tag: (child.text or "").strip() for child in entry} for entry in entries]


def _price_sheet(document: Document) -> str | None:
    """The yearly workbook has volumes on other sheets, under much the same headings."""
    return next((name for name in document.sheet_names if label(name).startswith("prezziprices")), None)


SOURCES = (Gme(),)
