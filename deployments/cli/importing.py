"""The command that reads users' files."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from deployments.cli.app import (
    Session,
    command,
    log,
)

_SHOWN_NOTES = 12


def _text(metavar: str, help: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=help)


@command("import")
def import_(
    session: Session,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Operators' files, or ordinary tables.")
    ],
    market: Annotated[str, _text("MARKET", "A listed market, or a new name.", "--market")],
    timezone: Annotated[str | None, _text("TZ", "Of a new market, and of times without an offset.")] = None,
    column: Annotated[str | None, _text("NAME", "The price column, or the zone to take.")] = None,
    time_column: Annotated[str | None, _text("NAME", "The column of times.")] = None,
    date_order: Annotated[str | None, _text("dmy|mdy|ymd", "How dates are written.")] = None,
    stamps: Annotated[str | None, _text("start|end", "Which end of its interval a time marks.")] = None,
    decimal: Annotated[str | None, _text(".|,", "The decimal mark.")] = None,
    unit: Annotated[str | None, _text("UNIT", "The prices' unit, such as ct/kWh.", "--unit")] = None,
    encoding: Annotated[str | None, _text("NAME", "The text encoding, such as cp1252.")] = None,
    sheet: Annotated[str | None, _text("NAME", "The workbook's sheet.")] = None,
    covariates: Annotated[
        str | None, _text("A,B|none", "Columns known the day before, to forecast from.")
    ] = None,
    holidays: Annotated[str | None, _text("CODE", "A new market's holidays, such as DE or AU-VIC.")] = None,
    currency: Annotated[str | None, _text("CODE", "A new market's currency.")] = None,
) -> None:
    """Store prices from files, and say what was understood."""
    import pandas as pd

    from elmcast.importing.options import ImportOptions
    from storage.importing import import_files

    options = ImportOptions(
        market_name=market,
        timezone=timezone,
        column=column,
        time_column=time_column,
        date_order=date_order,
        stamps=stamps,
        decimal=decimal,
        unit=unit,
        encoding=encoding,
        sheet=sheet,
        covariates=None if covariates is None else tuple(name.strip() for name in covariates.split(",")),
        holidays=holidays,
        currency=currency,
    )
    result = import_files(session.store, files, options)
    session.show(pd.DataFrame([file.understood for file in result.files]))
    notes = Counter(note for file in result.files for note in file.reading.notes)
    for note, _ in notes.most_common(_SHOWN_NOTES):
        log.info("%s", note)
    if len(notes) > _SHOWN_NOTES:
        log.info(
            "There are %d more notes; import fewer files at a time to see them.", len(notes) - _SHOWN_NOTES
        )
    changes = result.changes
    log.info("%s: %d new prices, %d revised.", result.market.name, changes.added, changes.revised)
    if changes.coarser:
        log.info("%d longer intervals overlap shorter ones, which are used instead.", changes.coarser)
