"""What a user can say about a file. Each field is a flag of `elmcast import`."""

import re
from dataclasses import dataclass

from elmcast.errors import InputError
from elmcast.importing.time_zones import zone_name
from elmcast.sources.formats.cells import shown
from elmcast.sources.formats.spellings import ORDERS

_CHOICES = {"date_order": ORDERS, "stamps": ("start", "end"), "decimal": (".", ",")}


@dataclass(frozen=True)
class ImportOptions:
    """None leaves a matter to the file."""

    market_name: str = ""
    # The clock of times that have no offset, and a new market's time zone.
    timezone: str | None = None
    # The price column, or the zone or node to take from a file of several.
    column: str | None = None
    time_column: str | None = None
    date_order: str | None = None
    # Whether a time marks the start or the end of its interval.
    stamps: str | None = None
    decimal: str | None = None
    unit: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    # Columns to keep as covariates; empty, or the one word "none", keeps none.
    covariates: tuple[str, ...] | None = None
    # Both for a new market.
    holidays: str | None = None
    currency: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                if value.lower() not in choices:
                    flag, allowed = name.replace("_", "-"), " or ".join(map(repr, choices))
                    raise InputError(f"--{flag} takes {allowed}, not {shown(value)}.")
                object.__setattr__(self, name, value.lower())
        if self.timezone is not None:
            object.__setattr__(self, "timezone", zone_name(self.timezone))
        if self.currency is not None:
            if not re.fullmatch("[A-Za-z]{3}", self.currency):
                raise InputError(
                    f"--currency takes a three-letter code such as EUR, not {shown(self.currency)}."
                )
            object.__setattr__(self, "currency", self.currency.upper())
        if self.covariates is not None:
            names = tuple(name for name in self.covariates if name.strip().lower() not in ("", "none"))
            object.__setattr__(self, "covariates", names)
