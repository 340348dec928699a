"""Published forecasts: a file each, written once and never changed."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date

import pandas as pd
import pyarrow as pa

from elmcast.engine.publication import SCHEMA, Publication
from storage.files import Files
from storage.yearly import partition_values

# The files are small, so the time goes to waiting for the disk or the bucket.
_FILES_AT_ONCE = 4


@dataclass(frozen=True)
class Entry:
    model: str
    day: date
    path: str


class Forecasts:
    def __init__(self, files: Files) -> None:
        self._files = files

    def entries(self, market: str, model: str | None = None) -> list[Entry]:
        folder = f"forecasts/market={market}"
        return [
            Entry(name, date.fromisoformat(file[:10]), f"{folder}/model={name}/{file}")
            for name in ([model] if model else partition_values(self._files, folder, "model"))
            for file in self._files.names(f"{folder}/model={name}")
            if file.endswith(".parquet") and file[:4].isdigit()
        ]

    def read(self, entries: Iterable[Entry]) -> pd.DataFrame:
        def of_model(table: pa.Table | None, model: str) -> pa.Table:
            table = table or SCHEMA.empty_table()
            return table.append_column("model", pa.repeat(model, len(table)))

        with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
            found = pool.map(lambda entry: of_model(self._files.read_arrow(entry.path), entry.model), entries)
            tables = [of_model(None, ""), *found]
        return pa.concat_tables(tables).combine_chunks().to_pandas(use_threads=False)

    def publish(self, publication: Publication) -> tuple[pd.DataFrame, bool]:
        """The rows as stored, and whether they are new. The same forecast keeps its first issue time."""
        entry = self._entry(publication)
        with self._files.lock(publication.market):
            if new := not self._files.exists(entry.path):
                self._files.write_table(entry.path, publication.rows)
        return self.read([entry]), new

    def fill_in(self, publications: list[Publication]) -> int:
        """Publishes those of one market and model whose day has no forecast yet, and counts them."""
        market, model = publications[0].market, publications[0].model
        with self._files.lock(market):
            taken = {entry.day for entry in self.entries(market, model)}
            missing = [publication for publication in publications if publication.day not in taken]
            with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
                paths = [self._entry(publication).path for publication in missing]
                list(pool.map(self._files.write_table, paths, [publication.rows for publication in missing]))
        return len(missing)

    @staticmethod
    def _entry(publication: Publication) -> Entry:
        folder = f"forecasts/market={publication.market}/model={publication.model}"
        return Entry(
            publication.model, publication.day, f"{folder}/{publication.day}_{publication.identity}.parquet"
        )
