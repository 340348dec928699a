"""Commands that move prices in and out."""

from datetime import date
from typing import Annotated

from deployments.cli.app import (
    FromOption,
    MarketArgument,
    Session,
    ToOption,
    command,
    day_option,
    log,
)
from elmcast.errors import InputError, SourceError


@command("ingest")
def ingest(session: Session, market: MarketArgument, first: FromOption, last: ToOption) -> None:
    """Download a market's prices, and its covariates."""
    from deployments.server import prefect_api
    from elmcast.engine.planning import check_span
    from elmcast.sources.registry import downloadable

    target = session.store.market(market)
    check_span(first, last)
    if session.offline:
        raise InputError("ingest downloads, so it cannot be --offline. `elmcast import` reads files.")
    if not downloadable(target):
        raise InputError(
            f"{target.name} cannot be downloaded. Use `elmcast import FILE --market {target.name}`."
        )
    with prefect_api(session.store):
        from flows import ingest

        summary = ingest.ingest(target.name, first, last, session.store.home)
    session.show(summary)
    if problem := ingest.shortfall(summary):
        raise SourceError(problem)


@command("export")
def export(
    session: Session,
    market: MarketArgument,
    first: Annotated[date | None, day_option("--from", "Default: the first stored day.")] = None,
    last: Annotated[date | None, day_option("--to", "Default: the last stored day.")] = None,
) -> None:
    """Print a market's observed prices."""
    import pandas as pd

    from elmcast.engine.planning import check_span
    from elmcast.reports.records import iso_times

    target = session.store.market(market)
    check_span(first or date.min, last or date.max)
    prices = session.store.read_prices(target, first, last)
    if prices.empty:
        log.warning("%s has no prices for those days. `elmcast status` shows what is stored.", target.name)
    elif target.simulated:
        log.info("These prices are simulated.")
    session.show(pd.DataFrame({"time": iso_times(prices["start"], target.clock), "price": prices["price"]}))
