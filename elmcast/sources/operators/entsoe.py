"""ENTSO-E's transparency platform: prices and day-ahead forecasts by API, and the website's CSV."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from elmcast.errors import InputError
from elmcast.markets.catalogue import all_markets
from elmcast.markets.market import Feed, Market
from elmcast.series.clock import day_start, delivery_days
from elmcast.series.tables import covariate_table
from elmcast.sources.availability import by_eu_deadline, deadline_notes, seen_by, total_wind
from elmcast.sources.base import Download, NoData, RawFile, Request, Source, Status, trimmed, windows
from elmcast.sources.bidding_zones import pick_zones
from elmcast.sources.columns import Columns, has_header, label, numbers
from elmcast.sources.combining import as_traded, distinct_prices, traded_minutes
from elmcast.sources.formats.cells import cell_error
from elmcast.sources.formats.document import Document
from elmcast.sources.formats.values import localise, parse_times
from elmcast.sources.http import Host, SourceUnavailable
from elmcast.sources.operators.entsoe_xml import ACKNOWLEDGEMENT, all_series, points, refusal, root_name, text
from elmcast.sources.reading import Reading

HOST = Host(
    "entsoe", "https://web-api.tp.entsoe.eu", 0.25, key_setting="entsoe_key", key_parameter="securityToken"
)
SERIES_PER_PAGE = 100
LAST_OFFSET = 4800
# Germany and Austria, where EXAA's earlier auction is published beside the coupled one.
_TWO_AUCTIONS = {"10Y1001A1001A82H", "10Y1001A1001A63L", "10YAT-APG------L"}
_EXPORT_HEADER = ("mtu.*", "dayaheadprice.*")
_EXPORT_CLOCKS = {"utc": "UTC", "cet": "Europe/Brussels", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


class _Api(Source):
    key_setting = "entsoe_key"
    since = date(2015, 1, 1)

    def _ask(self, name: str, query: dict[str, object], request: Request) -> Document | None:
        """A document with data, or None if there is none."""
        edges = {"periodStart": request.piece.first, "periodEnd": request.piece.last + timedelta(days=1)}
        period = {key: f"{day_start(day, request.market.timezone):%Y%m%d%H%M}" for key, day in edges.items()}
        reply = request.client.get(HOST, "/api", query | period)
        if reply.status == 401:
            raise SourceUnavailable("ENTSO-E does not accept the key. Check ELMCAST_ENTSOE_KEY.")
        document = Document(name, reply.content)
        if root_name(document) == ACKNOWLEDGEMENT:
            if isinstance(error := refusal(document), NoData):
                return None
            if re.search("(?i)authentication|unauthori", str(error)):
                raise SourceUnavailable("ENTSO-E does not accept the key. Check ELMCAST_ENTSOE_KEY.")
            raise error
        if not self._has_file(reply):
            # It says "no data" with an acknowledgement. A bare 404 has only ever been an outage.
            raise SourceUnavailable(f"ENTSO-E's API is not answering (HTTP {reply.status}). Try again later.")
        return document

    def _download(self, document: Document | None, request: Request) -> Download | None:
        if document is None:
            return None
        try:
            reading = self._checked(document, request)
        except NoData:
            return None
        return Download(Status.OK, (RawFile(document.name, document.content),), reading)

    def _own_series(self, document: Document, market: Market, zone: str | None, field: str) -> list[Element]:
        series = all_series(document)
        if not series:
            raise NoData(f"{document.name} has no time series.")
        codes = pick_zones(
            self.name, document, market, zone, {text(one, field): text(one, field) for one in series}
        )
        return [one for one in series if text(one, field) in codes]


class EntsoePrices(_Api):
    name = "entsoe"
    title = "ENTSO-E"
    terms = "The prices belong to the exchanges: for your own use, not for republishing."
    coverage = "Every European bidding zone since about 2015, with a free key."

    def recognises(self, document: Document) -> bool:
        is_reply = root_name(document) in ("Publication_MarketDocument", ACKNOWLEDGEMENT)
        return is_reply or has_header(document, *_EXPORT_HEADER)

    def _plan(self, feed: Feed, days: list[date], today: date) -> Iterable[tuple[str, list[date]]]:
        # A year at most, with room for the hour that a clock change adds.
        return windows(f"A44_{feed.zone}", days, 364)

    def _fetch(self, request: Request) -> Download | None:
        zone, downloads = request.feed.zone, []
        query = {
            "documentType": "A44",
            "in_Domain": zone,
            "out_Domain": zone,
            "contract_MarketAgreement.type": "A01",
        }
        for offset in range(0, LAST_OFFSET + 1, SERIES_PER_PAGE):
            document = self._ask(f"{request.piece.name}_{offset}.xml", {**query, "offset": offset}, request)
            downloads.append(self._download(document, request))
            if document is None or len(all_series(document)) < SERIES_PER_PAGE:
                break
        download = trimmed(self._joined(downloads, request), request)
        return download and _without_placeholders(download, request)

    def _read(self, document: Document, market: Market, zone: str | None) -> Reading:
        if document.kind != "xml":
            return self._export(document, market, zone)
        if root_name(document) == ACKNOWLEDGEMENT:
            raise refusal(document)
        if (kind := text(document.xml, "type")) != "A44":
            raise InputError(f"{document.name} is a document of type {kind!r}, not prices (A44).")
        series, notes = self._own_series(document, market, zone, "in_Domain.mRID"), []
        two_auctions = text(series[0], "in_Domain.mRID") in _TWO_AUCTIONS
        series = [one for one in series if text(one, "contract_MarketAgreement.type") in ("", "A01")]
        if not series:
            raise InputError(
                f"{document.name} holds intraday prices, not day-ahead ones (contract type A01)."
            )
        if len(series) < len(all_series(document)):
            notes.append("Series of other zones or of intraday auctions were left out.")
        currency = market.currency or text(series[0], "currency_Unit.name")
        for field, allowed, note in (
            (_SEQUENCE, ("", "1"), "Prices of a second auction were left out."),
            ("currency_Unit.name", (currency,), f"Prices in a currency other than {currency} were left out."),
            ("price_Measure_Unit.name", ("MWH",), "Prices that are not per MWh were left out."),
        ):
            kept = [one for one in series if text(one, field).upper() in allowed]
            notes += [note] * (len(kept) < len(series))
            series = kept
        rows = points(series, "price.amount")
        table, remarks = as_traded(
            distinct_prices(rows["start"], rows["minutes"], rows["value"], market), market
        )
        if two_auctions:
            # Older documents do not number the auctions: EXAA's is the quarter-hourly one.
            table = table[table["minutes"] >= traded_minutes(table, market)].reset_index(drop=True)
        return Reading(self.name, table, currency=currency, notes=(*notes, *remarks))

    def _export(self, document: Document, market: Market, zone: str | None) -> Reading:
        columns = Columns(document, *_EXPORT_HEADER)
        spans, cells = columns["mtu.*"], columns["dayaheadprice.*"]
        stated = [text for text in (*columns.headings, *columns.titles) if text.upper().startswith("BZN|")]
        areas = columns["area"] if "area" in columns else pd.Series((stated or [market.name])[0], spans.index)
        codes = {area: _code(area, market) for area in areas.unique()}
        own = pick_zones(self.name, document, market, zone, {code: area[4:] for area, code in codes.items()})
        rows = areas.map(codes).isin(own)
        if "sequence" in columns:
            rows &= ~columns["sequence"].str.contains("[2-9]")
        clock = _EXPORT_CLOCKS.get(label(spans.name)[3:6])
        if clock is None:
            raise InputError(
                f"The heading {spans.name!r} names no known clock. Export the file in UTC or CET."
            )
        spans, prices = spans[rows], numbers(cells[rows])
        edges = spans.str.replace(r"\s*\(\w+\)", "", regex=True).str.extract(r"^(.+?)\s+[-\u2013]\s+(.+)$")
        if (wrong := edges[0].isna() & ~np.isnan(prices)).any():
            raise cell_error(spans, wrong, "is not an interval such as 01.01.2024 00:00 - 01.01.2024 01:00.")
        first, end = (parse_times(edges[side], "dmy") for side in (0, 1))
        # A clock change moves the end by whole hours.
        minutes = ((end - first) / pd.Timedelta(minutes=1) - 1) % 60 + 1
        table, notes = as_traded(
            distinct_prices(localise(first, clock, prices), minutes, prices, market), market
        )
        currency = re.search(r"([A-Z]{3})\s*/\s*MWH", cells.name.upper())
        named = set(columns["currency"][rows].str.upper()) - {""} if "currency" in columns else set()
        return Reading(
            self.name,
            table,
            currency=" and ".join(sorted(named)) or (currency[1] if currency else ""),
            notes=notes,
        )


class EntsoeForecasts(_Api):
    name = "entsoe-forecasts"
    title = "ENTSO-E forecasts"
    terms = "Reuse under the transparency platform's terms, with ENTSO-E credited."
    coverage = "Day-ahead load, wind and solar forecasts of every zone since about 2015, with a free key."
    gives_prices = False
    revision_days = 0

    def recognises(self, document: Document) -> bool:
        return root_name(document) == "GL_MarketDocument"

    def _plan(self, feed: Feed, days: list[date], today: date) -> Iterable[tuple[str, list[date]]]:
        # Three series a day for a month stay under the 100 that a reply holds.
        return windows(f"forecasts_{feed.zone}", days, 31)

    def _fetch(self, request: Request) -> Download | None:
        downloads = []
        for kind, domain in (("A65", "outBiddingZone_Domain"), ("A69", "in_Domain")):
            query: dict[str, object] = {"documentType": kind, "processType": "A01", domain: request.feed.zone}
            downloads.append(
                self._download(self._ask(f"{request.piece.name}_{kind}.xml", query, request), request)
            )
        return seen_by(trimmed(self._joined(downloads, request), request), request.now)

    def _read(self, document: Document, market: Market, zone: str | None) -> Reading:
        kind, process = text(document.xml, "type"), text(document.xml, "process.processType")
        if kind not in ("A65", "A69") or process != "A01":
            raise InputError(
                f"{document.name} (type {kind!r}, process {process!r}) is not a day-ahead forecast of load "
                "(A65) or of wind and solar power (A69). Actual values are not known before the auction."
            )
        side = "out" if kind == "A65" else "in"
        series = self._own_series(document, market, zone, f"{side}BiddingZone_Domain.mRID")

        def power(plant: str) -> pd.DataFrame:
            rows = points((one for one in series if text(one, "MktPSRType", "psrType") == plant), "quantity")
            return rows.drop_duplicates("start", keep="last")

        named = (
            {"load": power("")}
            if kind == "A65"
            else {"solar": power("B16"), "wind": total_wind(power("B19"), power("B18"))}
        )
        tables = [by_eu_deadline(name, rows, market) for name, rows in named.items() if len(rows)]
        table = pd.concat(tables or [covariate_table()]).sort_values(
            "start", kind="stable", ignore_index=True
        )
        return Reading(self.name, covariates=table, notes=deadline_notes(set(named)))


def _code(area: str, market: Market) -> str:
    """The API's code for a zone as the website names it, which is also how Energy-Charts does."""
    name = label(area).removeprefix("bzn")
    for other in (market, *all_markets().values()):
        if name in (label(other.name), *(label(feed.zone) for feed in other.feeds)):
            return next((feed.zone for feed in other.feeds if feed.source == "entsoe"), area)
    return area


def _without_placeholders(download: Download, request: Request) -> Download:
    """A day that has not been auctioned yet has been seen filled with zeros."""
    prices, market = download.reading.prices, request.market
    days = delivery_days(prices["start"], market.timezone)
    zeros = (prices["price"] == 0).groupby(days).all()
    early = [day for day in zeros.index[zeros] if market.cutoff(day.date()) > request.now]
    kept = prices[~np.isin(days, np.array(early, "datetime64[D]"))].reset_index(drop=True)
    return replace(download, reading=replace(download.reading, prices=kept))


SOURCES = (EntsoePrices(), EntsoeForecasts())
