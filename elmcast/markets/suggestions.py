"""The market that a user probably meant."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

from elmcast.markets.catalogue import all_markets

_MOST_SUGGESTIONS = 5
_LONGEST_NAME = 40


def unknown_market(name: str, own_markets: Sequence[str] = ()) -> str:
    """The message for a name that is no market's."""
    shown = name.strip().upper() if re.fullmatch(r"\s*[\w-]{1,40}\s*", name) else repr(name[:_LONGEST_NAME])
    return (
        f"There is no market {shown}. {did_you_mean(name, own_markets)}"
        "`elmcast markets` lists them, and `elmcast import` adds your own."
    )


def did_you_mean(text: str, own_markets: Sequence[str] = ()) -> str:
    """A question that ends in a space, or an empty string if no market comes close."""
    names = suggest_markets(text, own_markets)
    if len(names) > _MOST_SUGGESTIONS:
        names[_MOST_SUGGESTIONS:] = [f"one of {len(names) - _MOST_SUGGESTIONS} more"]
    if len(names) > 1:
        return f"Did you mean {', '.join(names[:-1])} or {names[-1]}? "
    return f"Did you mean {names[0]}? " if names else ""


def suggest_markets(text: str, own_markets: Sequence[str] = ()) -> list[str]:
    """The markets of the surest kind of match: by name, by part of a name, by place, or by spelling."""
    titles = {name: market.title for name, market in all_markets().items()} | dict.fromkeys(own_markets, "")
    words = _words(text[: 2 * _LONGEST_NAME])
    if not words:
        return []
    bare_names = {name: "".join(_words(name)) for name in titles}
    bare = "".join(words)

    def in_title(wanted: list[str]) -> list[str]:
        return [name for name, title in titles.items() if set(wanted) <= set(_words(f"{name} {title}"))]

    vocabulary = sorted({word for title in titles.values() for word in _words(title)})
    respelt = [next(iter(get_close_matches(word, vocabulary, 1, 0.8)), word) for word in words]
    return (
        [name for name in titles if bare_names[name] == bare]
        or [name for name in titles if bare in re.findall(r"[a-z]+", name.lower())]
        or [name for name in titles if bare_names[name].startswith(bare) and len(words) > 1]
        or in_title(words)
        or in_title(respelt)
        or get_close_matches(text[:_LONGEST_NAME].upper(), list(titles), n=1)
    )


def matches(search: str, description: str) -> bool:
    """Whether each word of the search begins a word of the description, or the whole of it is one."""
    wanted, words = _words(search), _words(description)
    all_begin = all(any(word.startswith(start) for word in words) for start in wanted)
    return bool(wanted) and (all_begin or "".join(wanted) in words)


def _words(text: str) -> list[str]:
    """In lower case and without accents or punctuation, so that `malmo` finds Malmö."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o"))
    return re.findall(r"[^\W_]+", "".join(letter for letter in plain if not unicodedata.combining(letter)))
