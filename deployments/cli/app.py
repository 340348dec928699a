"""The options every command takes, and how results and messages are printed."""

import inspect
import logging
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import typer

from elmcast import __version__

if TYPE_CHECKING:
    import pandas as pd

    from storage.store import Store

log = logging.getLogger("elmcast")
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

_EARLIEST, _LATEST = date(1990, 1, 1), date(2099, 12, 31)


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


@dataclass
class Session:
    home: Annotated[
        str | None,
        typer.Option(
            metavar="FOLDER", help="The store: a folder or URL. Default: ELMCAST_HOME, or your data folder."
        ),
    ] = None
    format: Annotated[Format, typer.Option(case_sensitive=False, help="How the result is printed.")] = (
        Format.TABLE
    )
    offline: Annotated[bool, typer.Option("--offline", help="Use only what is stored.")] = False
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Also list each stage.")] = False

    @cached_property
    def store(self) -> "Store":
        from storage.store import Store

        return Store(self.home)

    def show(self, table: "pd.DataFrame") -> None:
        from elmcast.reports import records

        render = {Format.TABLE: records.to_text, Format.CSV: records.to_csv, Format.JSON: records.to_json}
        try:
            print(render[self.format](table), end="", flush=True)
        except BrokenPipeError:
            # The reader, such as `head`, has all it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def command(name: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Registers a function whose first argument is the `Session`, made from the shared options."""

    def register(function: Callable[..., None]) -> Callable[..., None]:
        shared = inspect.signature(Session).parameters

        def run(**options: Any) -> None:
            session = Session(**{option: options.pop(option) for option in shared})
            _start_logging(session.verbose)
            function(session, **options)

        own = list(inspect.signature(function).parameters.values())[1:]
        parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in (*own, *shared.values())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        app.command(name, help=function.__doc__)(run)
        return function

    return register


def day_option(flag: str, help: str) -> Any:
    return typer.Option(flag, parser=_parse_day, metavar="YYYY-MM-DD", help=help)


def _parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it like 2026-01-31.") from None
    if not _EARLIEST <= day <= _LATEST:
        raise typer.BadParameter(f"{day} is out of range. Dates run from {_EARLIEST} to {_LATEST}.")
    return day


MarketArgument = Annotated[str, typer.Argument(metavar="MARKET", help="A name from `elmcast markets`.")]
FromOption = Annotated[date, day_option("--from", "The first delivery day.")]
ToOption = Annotated[date, day_option("--to", "The last delivery day, which is included.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"elmcast {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Electricity price forecasts, every day. Start with `elmcast demo` or `elmcast forecast NYISO-NYC`."""


class _Terminal(logging.StreamHandler):
    def format(self, record: logging.LogRecord) -> str:
        return f"{'Warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}"


def _start_logging(verbose: bool) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log.handlers = [_Terminal(sys.stderr)]
    log.setLevel(logging.DEBUG if verbose else logging.INFO)
    log.propagate = False
