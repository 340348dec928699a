"""The command that runs unattended."""

import os
from typing import Annotated

import typer

from deployments.cli.app import Session, command, log
from elmcast.models.registry import model_name


@command("serve")
def serve(
    session: Session,
    markets: Annotated[
        list[str] | None, typer.Argument(metavar="[MARKET]...", help="Default: `markets` in elmcast.toml.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Default: 4200. 0 takes a free one.")
    ] = None,
) -> None:
    """Run the Prefect server, its UI and the schedules until stopped."""
    from deployments.address import announce
    from deployments.server import prefect_api, sole_server

    store, settings = session.store, session.store.settings
    chosen = {market.name: market for market in map(store.market, markets or settings.markets)}
    for name in (settings.model, *settings.challengers):
        model_name(name)
    if not chosen:
        log.warning(
            "No market is scheduled. Name some (`elmcast serve FI ES`), or set `markets` in elmcast.toml."
        )

    if session.offline:
        # Not as a parameter, which runs that were planned before this start would not get.
        os.environ["ELMCAST_OFFLINE"] = "true"

    def ready() -> None:
        from prefect.settings import get_current_settings

        announce(store, os.environ["PREFECT_API_URL"])
        log.info("Serving %s. Stop with Ctrl-C.", ", ".join(chosen) or "the on-demand flows")
        print(f"Prefect UI: {get_current_settings().ui_url}", flush=True)

    with sole_server(store), prefect_api(store, settings.port if port is None else port) as process:
        from deployments import serve

        serve.serve(store, list(chosen.values()), ready, process)
    log.info("Stopped. The schedules resume with the next `elmcast serve`.")
