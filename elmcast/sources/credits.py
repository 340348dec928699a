"""How a forecast's covariates are named and credited where it is shown."""

from collections.abc import Iterable
from dataclasses import dataclass

WEATHER_PREFIX = "weather:"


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
    return [OPEN_METEO] if any(name.startswith(WEATHER_PREFIX) for name in names) else []


def summarise_names(names: Iterable[str]) -> str:
    """The names in one line, with the weather's counted and not listed.

    >>> summarise_names(["load", "weather:wind:kiel", "weather:temperature:berlin"])
    'load, weather (2 series)'
    """
    listed = list(names)
    others = [name for name in listed if not name.startswith(WEATHER_PREFIX)]
    if series := len(listed) - len(others):
        others.append(f"weather ({series} series)")
    return ", ".join(others)
