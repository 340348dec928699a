"""The readings of an archive's files or a workbook's sheets, as one."""

import numpy as np
import pandas as pd

from elmcast.errors import InputError
from elmcast.importing.timing import check_span
from elmcast.markets.market import Market
from elmcast.series.cleaning import clean
from elmcast.series.clock import wall_minutes
from elmcast.series.tables import RESOLUTIONS
from elmcast.sources.reading import Reading

_MOST_NOTES = 20


def join(readings: list[Reading], market: Market, notes: list[str]) -> Reading:
    prices = _distinct(
        pd.concat([reading.prices for reading in readings]), ["start", "minutes"], "price", market
    )
    covariates = pd.concat([reading.covariates for reading in readings])
    covariates = _distinct(covariates, ["start", "name", "available_at"], "value", market)
    starts = prices["start"] if len(prices) else covariates["start"]
    if starts.empty:
        raise InputError("It holds no prices. Check that it was saved in full.")
    check_span(starts.iloc[0], starts.iloc[-1])
    prices, quality = clean(_aligned(prices, market), market.timezone)
    if quality.overlaps:
        notes = [*notes, f"Prices that shorter intervals also cover were left out: {quality.overlaps:,}."]
    own = list(dict.fromkeys(note for reading in readings for note in reading.notes))[:_MOST_NOTES]
    sources = {reading.source for reading in readings}
    return Reading(
        sources.pop() if len(sources) == 1 else "file",
        prices,
        covariates,
        market.currency or readings[0].currency,
        next(filter(None, (reading.licence for reading in readings)), ""),
        (*own, *notes),
    )


def _distinct(table: pd.DataFrame, keys: list[str], column: str, market: Market) -> pd.DataFrame:
    table = table.sort_values("start", kind="stable", ignore_index=True)
    if not table.duplicated(keys).any():
        return table
    table = table.drop_duplicates([*keys, column], ignore_index=True)
    if (again := table.duplicated(keys)).any():
        row = table[again].iloc[0]
        when = f"{row['start'].tz_convert(market.clock):%Y-%m-%d %H:%M}"
        if column == "price":
            raise InputError(
                f"Its sheets or files give two prices for {when}. Choose a sheet with --sheet, or unpack the "
                "archive and import only the files you want."
            )
        raise InputError(
            f"There are two values of {row['name']} for {when}. Tell them apart with a column available_at, "
            "or leave them out with --covariates."
        )
    return table


def _aligned(prices: pd.DataFrame, market: Market) -> pd.DataFrame:
    """An hour begins on the hour. A stray row that does not is as long as its place allows."""
    wall = wall_minutes(prices["start"], market.timezone)
    astray = wall % prices["minutes"].to_numpy() != 0
    if not astray.any():
        return prices
    if astray.mean() > 0.5:
        row = prices[astray].iloc[0]
        raise InputError(
            f"Its {row['minutes']}-minute intervals begin at times like "
            f"{row['start'].tz_convert(market.timezone):%H:%M} in {market.timezone}, so they do not make up "
            f"the days of {market.name}. Check --timezone and --market."
        )
    lengths = RESOLUTIONS[::-1]
    fitting = np.select([wall % minutes == 0 for minutes in lengths], lengths, min(lengths))
    return prices.assign(minutes=np.where(astray, fitting, prices["minutes"]).astype("int16"))
