"""PJM Data Miner: hourly day-ahead prices of the system and its zones, by API or as the website's CSV."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import pandas as pd

from elmcast.errors import InputError
from elmcast.markets.market import Feed, Market
from elmcast.sources.base import Download, NoData, RawFile, Request, Source, Status, grouped
from elmcast.sources.bidding_zones import pick_zones
from elmcast.sources.columns import Columns, has_header, label, numbers
from elmcast.sources.combining import distinct_prices
from elmcast.sources.formats.document import Document
from elmcast.sources.formats.values import localise, parse_times
from elmcast.sources.http import Host, SourceUnavailable
from elmcast.sources.reading import Reading

HOST = Host("pjm", "https://api.pjm.com", 10.5, key_setting="pjm_key", key_header="Ocp-Apim-Subscription-Key")
CLOCK = "America/New_York"
# Older rows are archived: they cannot be asked for by node, nor together with newer ones.
ARCHIVED_AFTER = timedelta(days=731)
ROWS_PER_PAGE = 50_000
MAX_PAGES = 20
_HEADER = ("datetimebeginning(utc|ept)", "pnodeid", "totallmp(da|rt)")
_FIELDS = "datetime_beginning_utc,pnode_id,pnode_name,total_lmp_da,row_is_current,version_nbr"


class Pjm(Source):
    name = "pjm"
    title = "PJM"
    terms = "Internal use only: non-members may not redistribute the data or anything derived from it."
    coverage = "Hourly day-ahead prices of the system and its zones since June 2000, with a free key."
    key_setting = "pjm_key"
    since = date(2000, 6, 1)
    revision_days = 4

    def recognises(self, document: Document) -> bool:
        if document.kind == "json":
            return isinstance(document.json, dict) and {"items", "totalRows"} <= document.json.keys()
        return has_header(document, *_HEADER)

    def _plan(self, feed: Feed, days: list[date], today: date) -> Iterable[tuple[str, list[date]]]:
        line = today - ARCHIVED_AFTER
        return grouped(days, lambda day: f"da_hrl_lmps_{day.year}" + "_archive" * (day < line))

    def _fetch(self, request: Request) -> Download | None:
        first, last = request.piece.first, request.piece.last
        spans = [(f"{first}T00:00", f"{last}T23:59")]
        query: dict[str, object] = {"row_is_current": "TRUE", "rowCount": ROWS_PER_PAGE}
        if first >= request.today - ARCHIVED_AFTER:
            query |= {"pnode_id": request.feed.zone, "fields": _FIELDS}
        else:
            query |= {"type": "ZONE"}
            if (last.month, last.day) == (12, 31):
                # An archive range must keep to one year, and in UTC the next one starts at 19:00.
                spans = [(f"{first}T00:00", f"{last}T18:59"), (f"{last}T19:00", f"{last}T23:59")]
        pages = [page for span in spans for page in self._pages(query, span, request)]
        return self._joined(pages, request)

    def _pages(self, query: dict[str, object], span: tuple[str, str], request: Request) -> Iterator[Download]:
        row = 1
        for _ in range(MAX_PAGES):
            page = query | {"datetime_beginning_ept": "to".join(span), "startRow": row}
            reply = request.client.get(HOST, "/api/v1/da_hrl_lmps", page)
            if reply.status == 401:
                raise SourceUnavailable("PJM does not accept the key. Check ELMCAST_PJM_KEY.")
            document = Document(f"{request.piece.name}_{label(span[0])}_{row}.json", reply.content)
            if document.kind == "json" and "errors" in document.json:
                raise InputError(f"PJM refused the query: {str(document.json['errors'])[:400]}")
            if not (self._has_file(reply) and self.recognises(document)):
                raise InputError(f"The reply (HTTP {reply.status}) is not a page of prices.")
            items, total = document.json["items"], document.json["totalRows"]
            if not (isinstance(items, list) and isinstance(total, int)) or (not items and row <= total):
                break
            # A zone that joined later is absent from earlier years.
            if any(
                isinstance(item, dict) and str(item.get("pnode_id")) == request.feed.zone for item in items
            ):
                prices = self.read(document, request.market).prices
                file = RawFile(document.name, document.content)
                yield Download(Status.OK, (file,), Reading(self.name, prices, currency="USD"))
            row += len(items)
            if row > total:
                return
        raise InputError("The pages do not add up to the number of rows that PJM announced.")

    def _read(self, document: Document, market: Market, zone: str | None) -> Reading:
        notes: tuple[str, ...] = ()
        if document.kind == "json":
            table = pd.DataFrame(document.json["items"], dtype="str").rename(columns=label).fillna("")
            if len(table) < document.json["totalRows"]:
                notes = (f"This is one page: {len(table):,} of {document.json['totalRows']:,} rows.",)
        else:
            columns = Columns(document, *_HEADER)
            table = pd.DataFrame({text: columns[place] for place, text in enumerate(columns.labels)})
        if table.empty:
            raise NoData(f"{document.name} has no rows of data.")
        if "totallmpda" not in table:
            raise InputError(
                f"{document.name} holds PJM's real-time or other data. Use the feed da_hrl_lmps."
            )
        table["pnodeid"] = table["pnodeid"].str.replace(r"[.,]0+$", "", regex=True)
        nodes = table.drop_duplicates("pnodeid")
        names = dict(zip(nodes["pnodeid"], nodes.get("pnodename", nodes["pnodeid"]), strict=True))
        table = table[table["pnodeid"].isin(pick_zones(self.name, document, market, zone, names))]
        if "rowiscurrent" in table:
            table = table[~table["rowiscurrent"].str.lower().isin(("false", "0", "falsch", "faux", "falso"))]
        field, clock = (
            ("datetimebeginningutc", "UTC")
            if "datetimebeginningutc" in table
            else ("datetimebeginningept", CLOCK)
        )
        rows = pd.DataFrame(
            {
                "start": localise(parse_times(table[field], "mdy"), clock),
                "price": numbers(table["totallmpda"]),
            }
        )
        if "versionnbr" in table:
            version = pd.Series(numbers(table["versionnbr"]))
            rows = rows[~(version < version.groupby(rows["start"]).transform("max"))]
        return Reading(
            self.name, distinct_prices(rows["start"], 60, rows["price"], market), currency="USD", notes=notes
        )


SOURCES = (Pjm(),)
