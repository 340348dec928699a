"""Commands that show what there is: markets, the store's state and the report."""

from pathlib import Path
from typing import Annotated

import typer

from deployments.cli.app import Format, Session, command, log
from elmcast.errors import ElmcastError, InputError


@command("status")
def status(session: Session) -> None:
    """Show what is stored, and how fresh it is."""
    from deployments.server import running_server
    from storage.status import market_status

    store = session.store
    url = running_server(store)
    log.info("Store: %s%s", store.home, f"\nServing: {url.removesuffix('/api')}" if url else "")
    table = market_status(store)
    if table.empty:
        log.info("Nothing is stored yet. Try `elmcast demo`, or `elmcast forecast NYISO-NYC`.")
    session.show(table)
    if problems := [problem for problem in table["problem"] if problem]:
        raise ElmcastError(problems[0])


@command("report")
def report(
    session: Session,
    markets: Annotated[
        list[str] | None, typer.Argument(metavar="[MARKET]...", help="Default: all stored.")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: reports/index.html.")] = None,
) -> None:
    """Write the HTML report, and print where it is."""
    import pandas as pd

    from storage.reports import render_report, write_report
    from storage.scores import update_scores

    store = session.store
    chosen = [store.market(name) for name in markets] if markets else store.stored_markets()
    if not chosen:
        raise InputError("Nothing is stored yet. Run `elmcast demo` or `elmcast forecast MARKET` first.")
    for market in chosen:
        update_scores(store, market)
    if output:
        output.write_bytes(render_report(store, chosen))
    address = str(output.resolve()) if output else write_report(store, chosen, "index")
    session.show(pd.DataFrame({"report": [address]}))


@command("markets")
def markets(session: Session) -> None:
    """List the markets, with their sources' coverage, keys and terms."""
    from storage.status import market_list, source_list

    table = market_list(session.store)
    if session.format is not Format.TABLE:
        session.show(table)
        return
    session.show(table.drop(columns=["coverage", "terms"]))
    print(f"\n{source_list()}")
