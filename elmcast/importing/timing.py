"""From a table's time columns to the UTC start and length of each row's interval."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from elmcast.errors import InputError
from elmcast.importing import names
from elmcast.importing.options import ImportOptions
from elmcast.importing.periods import period_lengths, period_starts
from elmcast.importing.time_columns import TimeColumns
from elmcast.importing.time_zones import stated_zone
from elmcast.markets.market import Market
from elmcast.series.clock import DAY_MINUTES, utc_minutes, wall_minutes
from elmcast.series.tables import RESOLUTIONS, infer_minutes
from elmcast.sources.formats import limits
from elmcast.sources.formats.cells import cell_error, shown, text_column
from elmcast.sources.formats.values import localise, parse_wall_times, to_utc

_ENDS = "Times were read as the ends of their intervals."
_ZONE_TITLE = re.compile(r"(?i)(?:time ?zone|zeitzone|times? (?:are )?(?:in|are)|\btz\b)(.{1,40})")


@dataclass
class Timing:
    """A start for each row, NaT where it has none."""

    starts: pd.DatetimeIndex
    minutes: np.ndarray
    # The clock that the times were read on, or else the offsets that they came with.
    zone: str | None
    offsets: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)


def read_timing(
    times: TimeColumns,
    titles: tuple[str, ...],
    prices: np.ndarray,
    market: Market | None,
    options: ImportOptions,
) -> Timing:
    wall, offsets = parse_wall_times(times.stamps, options.date_order, insist=True)
    priced = ~np.isnan(prices)
    if (untimed := priced & wall.isna()).any():
        raise cell_error(
            times.stamps, untimed, "is no time for that row's price. Fill it in, or remove the row."
        )
    check_span(wall.min(), wall.max())
    if times.periods or offsets is None:
        zone, note = _clock(times, titles, market, options)
        timing = (
            _numbered(times, wall, priced, zone, options)
            if times.periods
            else _on_clock(times, wall, prices, zone, market, options)
        )
        timing.notes.insert(0, note)
        return timing
    moments = to_utc(wall, offsets)
    _check_grid(times.stamps, moments)
    if not _are_ends(times, options):
        return Timing(moments, _stated_lengths(times, wall, _lengths(moments)), None, offsets)
    minutes = _lengths(moments, backwards=True)
    return Timing(moments - minutes.astype("timedelta64[m]"), minutes, None, offsets, [_ENDS])


def check_span(first: pd.Timestamp, last: pd.Timestamp) -> None:
    if last.year - first.year > limits.SPAN_YEARS:
        raise InputError(
            f"The times run from {first:%Y-%m-%d} to {last:%Y-%m-%d}, over the limit of {limits.SPAN_YEARS} "
            "years. Look for a mistyped date."
        )


def _clock(
    times: TimeColumns, titles: tuple[str, ...], market: Market | None, options: ImportOptions
) -> tuple[str, str]:
    """The zone of times without an offset, and a note on where it came from."""
    labels = [*times.used, *(found[1] for title in titles if (found := _ZONE_TITLE.search(title)))]
    stated, certain = next((said for said in map(stated_zone, labels) if said[0]), (None, False))
    # The flag also names a new market's zone, so it does not overrule a header that says UTC.
    if stated and (certain or not options.timezone):
        return stated, f"Times were read as {stated}, as the file says."
    if options.timezone:
        return options.timezone, f"Times have no UTC offset, and were read as {options.timezone}."
    if market is None:
        raise InputError(
            f"The times have no UTC offset, and {options.market_name.upper()} is a new market. "
            "Name its time zone with --timezone, such as Europe/Berlin or UTC."
        )
    return market.clock, (
        f"Times have no UTC offset, and were read on the clock of {market.name} ({market.clock}). "
        "If they are on another, import the file again with --timezone."
    )


def _are_ends(times: TimeColumns, options: ImportOptions) -> bool:
    if options.stamps:
        return options.stamps == "end"
    if times.ends is not None or any(map(names.START.within, times.used)):
        return False
    by_name = any(names.END.within(name) or names.SETTLEMENT.are(name) for name in times.used)
    return by_name or bool(times.stamps.iloc[:2000].str.contains(r"[ T]24:00").any())


def _on_clock(
    times: TimeColumns,
    wall: pd.DatetimeIndex,
    prices: np.ndarray,
    zone: str,
    market: Market | None,
    options: ImportOptions,
) -> Timing:
    rows = pd.Series(wall, times.stamps.index, name=times.stamps.name)
    _check_grid(times.stamps, wall.tz_localize("UTC"))
    if not _are_ends(times, options):
        starts = localise(rows, zone, prices)
        minutes = _stated_lengths(times, wall, _lengths(starts))
        if not options.stamps and times.ends is None and not any(map(names.START.within, times.used)):
            _check_not_ends(wall, starts, minutes, market)
        return Timing(starts, minutes, zone)
    # Around a clock change, an end is written as the clock then shows it, or as start plus length.
    as_shown = localise(rows, zone)
    minutes = _lengths(as_shown if as_shown.notna().any() else wall.tz_localize("UTC"), backwards=True)
    length = minutes.astype("timedelta64[m]")
    priced = ~np.isnan(prices)
    if as_shown[priced].notna().all() and as_shown[priced].is_unique:
        return Timing(as_shown - length, minutes, zone, notes=[_ENDS])
    minutes = _lengths(wall.tz_localize("UTC"), backwards=True)
    return Timing(
        localise(rows - minutes.astype("timedelta64[m]"), zone, prices), minutes, zone, notes=[_ENDS]
    )


def _check_not_ends(
    wall: pd.DatetimeIndex, starts: pd.DatetimeIndex, minutes: np.ndarray, market: Market | None
) -> None:
    """Whole days that run from one interval after midnight up to midnight are what end stamps look like."""
    first, last = wall.min(), wall.max()
    length = minutes[wall.argmin()]
    if last != last.normalize() or first.hour * 60 + first.minute != length:
        return
    # East of its auction's clock, a market's own day does begin at 01:00.
    if market is None or wall_minutes(starts[[wall.argmin()]], market.timezone)[0] % DAY_MINUTES:
        raise InputError(
            f"The times run from {first:%H:%M} to midnight, so they may be the ends of their intervals. "
            "Add --stamps end or --stamps start."
        )


def _numbered(
    times: TimeColumns, wall: pd.DatetimeIndex, priced: np.ndarray, zone: str, options: ImportOptions
) -> Timing:
    labels = times.periods[0]
    numbers = [_whole_numbers(column, priced) for column in times.periods]
    known = wall.notna() & np.all(np.array(numbers) >= 0, axis=0)
    days, count = wall.to_numpy()[known].astype("datetime64[D]"), numbers[0][known]
    name = str(labels.name)
    from_zero = count.min() == 0
    if (
        not from_zero
        and count.max() < 24
        and not (options.stamps or names.END.within(name))
        and len(set(days)) > 1
    ):
        raise InputError(
            f"The column {shown(name)} has neither 0 nor 24, so hour 1 may begin or end at 01:00. "
            "Add --stamps start or --stamps end."
        )
    if options.stamps == "start" and count.max() < 24:
        from_zero = True
    periods = count - (not from_zero)
    if len(numbers) == 1:
        minutes = period_lengths(days, periods)
        if minutes is None:
            if names.PERIOD.within(name) and not names.HOUR.within(name):
                raise InputError(
                    f"No day is whole, so the length of a {shown(name)} is unknown. Add a whole day."
                )
            minutes = np.full(len(periods), 60)
    else:
        steps = np.unique(numbers[1][known])
        if 60 % len(steps) or 60 // len(steps) not in RESOLUTIONS or len(set(np.diff(steps))) > 1:
            raise InputError(
                f"The column {shown(times.periods[1].name)} does not cut the hour into 1, 2, 4 or 12."
            )
        periods = periods * len(steps) + np.searchsorted(steps, numbers[1][known])
        minutes = np.full(len(periods), 60 // len(steps))
    found = period_starts(labels[known], days, periods, minutes, priced[known], zone)
    starts, lengths = np.full(len(wall), "NaT", "datetime64[us]"), np.full(len(wall), 60)
    starts[known], lengths[known] = found.tz_convert(None), minutes
    note = f"In the column {shown(name)}, {0 if from_zero else 1} was read as beginning at midnight."
    return Timing(pd.DatetimeIndex(starts, tz="UTC"), lengths, zone, notes=[note])


def _whole_numbers(column: pd.Series, priced: np.ndarray) -> np.ndarray:
    """-1 for a blank."""
    digits = text_column(column).str.replace(r"^[A-Za-z]* ?(\d{1,3})(?:\.0)?[A-Za-z*]?$", r"\1", regex=True)
    valid = digits.str.fullmatch(r"[0-9]{1,3}").to_numpy()
    if (wrong := priced & ~valid).any():
        raise cell_error(column, wrong, "is not the number of an hour or period. Correct it.")
    return digits.where(valid, "-1").astype(int).to_numpy()


def _check_grid(stamps: pd.Series, moments: pd.DatetimeIndex) -> None:
    if (off := moments.notna() & (moments.asi8 % (min(RESOLUTIONS) * 60_000_000) != 0)).any():
        raise cell_error(stamps, off, "is between intervals. Prices must come every 5, 15, 30 or 60 minutes.")


def _lengths(moments: pd.DatetimeIndex, backwards: bool = False) -> np.ndarray:
    """For rows in any order. Ends are starts with time running backwards."""
    known = moments.notna()
    distinct, position = np.unique(
        utc_minutes(moments[known]) * (-1 if backwards else 1), return_inverse=True
    )
    minutes = np.full(len(moments), 60)
    minutes[known] = infer_minutes(pd.DatetimeIndex(distinct.astype("datetime64[m]"), tz="UTC"))[position]
    return minutes


def _stated_lengths(times: TimeColumns, wall: pd.DatetimeIndex, inferred: np.ndarray) -> np.ndarray:
    """Where the table gives ends too, their minutes tell the length, whatever the clocks did in between."""
    if times.ends is None:
        return inferred
    past_hour = times.ends.str.replace(r"^(?:.*?[\sT])??\d\d?:(\d\d).*$|^.*$", r"\1", regex=True).replace(
        "", None
    )
    stated = (past_hour.astype(float).to_numpy() - wall.minute.to_numpy() - 1) % 60 + 1
    return np.where(np.isin(stated, RESOLUTIONS), stated, inferred).astype(int)
