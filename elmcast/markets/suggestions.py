"""The market that a user probably meant."""

from collections.abc import Sequence
from difflib import get_close_matches

from elmcast.markets.catalogue import all_markets
from elmcast.markets.market import market_name


def unknown_market(name: str, own_markets: Sequence[str] = ()) -> str:
    """The message for a name that is no market's."""
    close = get_close_matches(name.upper(), [*all_markets(), *own_markets], n=1)
    hint = f"Did you mean {close[0]}? " if close else ""
    return (
        f"There is no market {market_name(name)}. {hint}"
        "`elmcast markets` lists them, and `elmcast import` adds your own."
    )
