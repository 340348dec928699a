"""Users' files into the store. Every file is read before anything is stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from elmcast.errors import InputError
from elmcast.importing.importer import Imported, read_file
from elmcast.importing.options import ImportOptions
from elmcast.markets.market import Market
from storage.latest import write_latest
from storage.observations import Changes
from storage.store import Store


@dataclass(frozen=True)
class Import:
    market: Market
    files: list[Imported]
    changes: Changes


def import_files(store: Store, paths: Sequence[Path], options: ImportOptions) -> Import:
    known = market = store.find_market(options.market_name)
    if known and known.simulated:
        raise InputError(f"{known.name} holds simulated prices. Import yours under another name.")
    files = []
    for path in paths:
        files.append(read_file(path, market, options))
        market = files[-1].market
    if market is None:
        raise InputError("There is no file to import.")
    if known is None:
        store.save_market(market)
    raw = [(file.reading.source, path.name, file.content) for path, file in zip(paths, files, strict=True)]
    changes = store.add(market, [file.reading for file in files], raw)
    write_latest(store, market)
    return Import(market, files, changes)
