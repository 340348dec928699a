"""Raw files as received, and a log of what each source was asked for."""

import hashlib
import re
from collections.abc import Mapping
from datetime import date

import pandas as pd

from elmcast.sources.auctions import Arrival, updated_arrivals
from storage.files import Files


class Downloads:
    def __init__(self, files: Files) -> None:
        self._files = files

    def keep_raw(self, market: str, source: str, name: str, content: bytes) -> None:
        """A folder a content, so that a reissued file keeps its name and never replaces the first."""
        safe_name = re.sub(r"[^\w .+-]", "_", name, flags=re.ASCII)[-120:].strip(". ") or "file"
        path = f"raw/{market}/{source}/{hashlib.sha256(content).hexdigest()[:16]}/{safe_name}"
        if not self._files.exists(path):
            self._files.write(path, content)

    def checks(self, market: str, source: str) -> dict[date, tuple[pd.Timestamp, bool]]:
        """For each delivery day: when the source last answered, and whether it had the day."""
        table = self._files.read_table(self._checks_path(market, source))
        if table is None:
            return {}
        return dict(zip(table["day"], zip(table["checked_at"], table["found"], strict=True), strict=True))

    def record_checks(self, market: str, source: str, found: Mapping[date, bool], now: pd.Timestamp) -> None:
        with self._files.lock(market):
            checks = self.checks(market, source) | {day: (now, answer) for day, answer in found.items()}
            rows = [(day, *check) for day, check in sorted(checks.items())]
            table = pd.DataFrame(rows, columns=["day", "checked_at", "found"])
            self._files.write_table(self._checks_path(market, source), table)

    def arrivals(self, market: str) -> dict[date, Arrival]:
        """For the days that were asked for before delivery: when their prices were lacking, and when seen."""
        table = self._files.read_table(self._arrivals_path(market))
        rows = () if table is None else table.itertuples(index=False)
        return {day: Arrival(missed_at, seen_at) for day, missed_at, seen_at in rows}

    def record_arrivals(
        self, market: str, found: Mapping[date, bool], today: date, now: pd.Timestamp
    ) -> None:
        """Adds what a source answered at `now` to `arrivals`."""
        with self._files.lock(market):
            old = self.arrivals(market)
            new = updated_arrivals(old, found, today, now)
            if new != old:
                table = pd.DataFrame(new.values(), new.keys(), dtype="datetime64[us, UTC]")
                self._files.write_table(self._arrivals_path(market), table.reset_index(names="day"))

    def licences(self, market: str) -> dict[str, str]:
        return self._files.read_json(self._licences_path(market)) or {}

    def keep_licence(self, market: str, source: str, licence: str) -> None:
        if licence and self.licences(market).get(source) != licence:
            with self._files.lock(market):
                self._files.write_json(self._licences_path(market), self.licences(market) | {source: licence})

    @staticmethod
    def _checks_path(market: str, source: str) -> str:
        return f"checks/market={market}/source={source}/checks.parquet"

    @staticmethod
    def _arrivals_path(market: str) -> str:
        return f"checks/arrivals/{market}.parquet"

    @staticmethod
    def _licences_path(market: str) -> str:
        return f"raw/{market}/licences.json"
