"""What each operator's site answers, given named files: its paths, archives and ways of saying no."""

import json
import re
from datetime import datetime
from zoneinfo import ZoneInfo

from tests.elmcast.sources.writers import ACKNOWLEDGEMENT, NEW_YORK, zipped

WEB_PAGE = b"<!DOCTYPE html>\n<html><head><title>Sorry</title></head><body>Not today.</body></html>"
NOT_FOUND = 404, WEB_PAGE
# The zones whose calendar days are not CET ones.
_CLOCKS = {"FI": "Europe/Helsinki", "EE": "Europe/Tallinn", "PT": "Europe/Lisbon"}


def answer(files, asked):
    """The status and the body."""
    for pattern, site in _SITES.items():
        if match := re.fullmatch(pattern, asked.path):
            return site(files, asked, *match.groups())
    return NOT_FOUND


def _matching(files, pattern):
    return {name: files[name] for name in sorted(files) if re.fullmatch(pattern, name)}


def _file(files, _, name):
    return (200, files[name]) if name in files else NOT_FOUND


def _archive(files, name, pattern):
    members = _matching(files, pattern)
    return (200, zipped(members)) if members and name not in files else _file(files, None, name)


def _nyiso_zip(files, _, month, stem):
    return _archive(files, f"{month}01{stem}_csv.zip", rf"{month}\d\d{stem}\.csv")


def _aemo(files, asked, stem):
    return _file(files, asked, f"{stem}.csv")


def _omie(files, asked):
    name = asked.query["filename"]
    return (
        _archive(files, name, rf"{name[:-4]}\d{{4}}\.\d")
        if name.endswith(".zip")
        else _file(files, asked, name)
    )


def _ieso(files, _, stem, extension):
    versions = _matching(files, rf"{stem}(_v\d+)?\.{extension}")
    return (200, versions[min(versions, key=len)]) if versions else NOT_FOUND


def _nordpool(files, asked):
    day, area = asked.query["date"], asked.query["deliveryArea"]
    replies = _matching(files, rf"DayAheadPrice.*_{day}.*\.json")
    return next(((200, reply) for reply in replies.values() if f'"{area}"'.encode() in reply), (204, b""))


def _energy_charts(files, asked, endpoint):
    query = asked.query
    if endpoint == "price":
        zone, field, pattern = query["bzn"], "price", rf"price_{query['bzn']}_.*\.json"
    else:
        zone, field = query["country"].upper(), "forecast_values"
        pattern = rf"forecast_{query['country']}_{query['production_type']}\.json"
    replies = [json.loads(content) for content in _matching(files, pattern).values()]
    clock = ZoneInfo(_CLOCKS.get(zone, "Europe/Berlin"))
    rows = {
        stamp: value
        for reply in replies
        for stamp, value in zip(reply["unix_seconds"], reply[field], strict=True)
        if query["start"] <= str(datetime.fromtimestamp(stamp, clock).date()) <= query["end"]
    }
    if not rows:
        return 404, b"no content available"
    return 200, json.dumps(replies[0] | {"unix_seconds": list(rows), field: list(rows.values())}).encode()


def _entsoe(files, asked):
    query = asked.query
    if not query.get("securityToken"):
        return 401, ACKNOWLEDGEMENT.format("Authentication failed.").encode()
    zone, offset = query.get("in_Domain") or query["outBiddingZone_Domain"], int(query.get("offset", 0))
    for content in _matching(files, r".*\.xml").values():
        text = content.decode()
        if f"<type>{query['documentType']}</type>" in text and zone in text:
            series = re.findall(r"(?s)<TimeSeries>.*?</TimeSeries>", text)
            page = [one for one in series if _overlaps(one, query)][offset : offset + 100]
            if page:
                head, tail = text.partition("<TimeSeries>")[0], text.rpartition("</TimeSeries>")[2]
                return 200, "".join([head, *page, tail]).encode()
    return 200, ACKNOWLEDGEMENT.format("No matching data found for Data item.").encode()


def _overlaps(series, query):
    edges = [re.sub(r"\D", "", edge) for edge in re.findall(r"<(?:start|end)>(.*?)<", series)]
    return min(edges) < query["periodEnd"] and max(edges) > query["periodStart"]


def _pjm(files, asked):
    if not asked.headers.get("Ocp-Apim-Subscription-Key"):
        return 401, b'{"statusCode": 401}'
    query = asked.query
    first, last = query["datetime_beginning_ept"].split("to")

    def wanted(item):
        local = datetime.fromisoformat(item["datetime_beginning_utc"] + "Z").astimezone(ZoneInfo(NEW_YORK))
        return first <= f"{local:%Y-%m-%dT%H:%M}" <= last and query.get("pnode_id") in (
            None,
            str(item["pnode_id"]),
        )

    replies = _matching(files, r"da_hrl_lmps.*\.json").values()
    items = [item for reply in replies for item in json.loads(reply)["items"] if wanted(item)]
    page = items[int(query["startRow"]) - 1 :][: int(query["rowCount"])]
    return 200, json.dumps({"items": page, "totalRows": len(items)}).encode()


def _gme_year(files, asked):
    name = asked.query["fileName"]
    return _archive(files, name, rf"Anno ?{name[4:8]}.*\.xlsx?")


def _gme_days(files, asked):
    first, last = asked.query["DataInizio"], asked.query["DataFine"]
    days = _matching(files, r"\d{8}MGPPrezzi(15)?\.xml")
    return 200, zipped({name: content for name, content in days.items() if first <= name[:8] <= last})


_SITES = {
    r"/public/csv/(?:damlbmp|isolf)/(\w+\.csv)": _file,
    r"/public/csv/(?:damlbmp|isolf)/(\d{6})01(\w+)_csv\.zip": _nyiso_zip,
    r"/aemo/data/nem/priceanddemand/(\w+)\.csv": _aemo,
    r"/Reports/CURRENT/WebData/NEM/PRICEANDDEMAND/(\w+)\.CSV": _aemo,
    r"/es/file-download": _omie,
    r"/sites/default/files/dados/AGNO_\d{4}/MES_\d\d/TXT/(\w+\.TXT)": _file,
    r"/api/DayAheadPrices": _nordpool,
    r"/(price|public_power_forecast)": _energy_charts,
    r"/api": _entsoe,
    r"/public/(?:PriceHOEPPredispOR|DAHourlyOntarioZonalPrice)/(\w+)\.(csv|xml)": _ieso,
    r"/api/v1/da_hrl_lmps": _pjm,
    r"/it-it/Home/Esiti/Elettricita/MGP/Statistiche/DatiStorici/.*/DownloadFile": _gme_year,
    r"/DesktopModules/GmeDownload/API/ExcelDownload/downloadzipfile": _gme_days,
}
