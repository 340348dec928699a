"""The credits that must be shown with a forecast, for the covariates that it used."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Credit:
    """A line to show, and the address that it must link to."""

    text: str
    url: str


OPEN_METEO = Credit(
    "Weather data by Open-Meteo.com, from ECMWF's forecasts (CC BY 4.0)", "https://open-meteo.com/"
)


def covariate_credits(names: Iterable[str]) -> list[Credit]:
    """The credits that the licences of these covariates ask for."""
    return [OPEN_METEO] if any(name.startswith("weather:") for name in names) else []
