"""From a history to forecasts of given delivery days: the one path of live runs, backfills and backtests."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import groupby

import numpy as np
import pandas as pd

from elmcast.engine.planning import History, Plan, Planner, check_request
from elmcast.engine.stages import Call, Runner, Stage, one_blas_thread
from elmcast.errors import HistoryError
from elmcast.markets.market import Market
from elmcast.models.base import QUANTILE_COLUMNS, Model, Prediction
from elmcast.series.cleaning import Quality, clean
from elmcast.series.clock import DAY_MINUTES, day_start, intervals, wall_minutes
from elmcast.series.grid import DayGrid
from elmcast.series.gridding import Layout, price_grid
from elmcast.series.vintages import Vintages, lay_out_covariates

_MIN_BLOCKS = 4
_TOLERATED_FILLED_SHARE = 0.05


@dataclass(frozen=True)
class Forecast:
    day: date
    # By UTC interval start: minutes, lead (days after the last priced day), forecast, q05 ... q95.
    frame: pd.DataFrame
    # Everything the model was given.
    inputs: DayGrid = field(repr=False)
    covariates: tuple[str, ...]
    quality: Quality
    # Why it is degraded, if it is.
    notes: tuple[str, ...]
    # Whether data that was due is missing, so that waiting might help.
    late_data: bool
    # Whether a part of the model failed, so that another try might give another forecast.
    failed: bool = False

    @property
    def origin(self) -> date:
        return self.inputs.day(len(self.inputs))


def forecast_days(
    history: History,
    model: Model,
    days: Sequence[date],
    leads: int = 1,
    minutes: int | None = None,
    run: Runner | None = None,
    on_skip: Callable[[date, HistoryError], None] | None = None,
) -> list[Forecast]:
    """A forecast of `leads` days from each of `days`, each from what was known at its own cut-off.

    A day without enough history raises, or goes to `on_skip` if that is given.
    """
    check_request(leads, minutes)
    if not days:
        return []
    run = run or Runner()
    market = history.market
    before = history.prices[history.prices["start"] < day_start(max(days), market.timezone)]
    call = Call(Stage.CLEANING, market.name, clean, (before[["start", "minutes", "price"]], market.timezone))
    prices, quality = run.one(call)
    planner = Planner(market, prices)
    stretches: dict[tuple[date, int], list[Plan]] = defaultdict(list)
    for day in sorted(set(days)):
        try:
            plan = planner.plan(day, leads, model.min_days, minutes)
            stretches[plan.since, plan.minutes].append(plan)
        except HistoryError as error:
            if on_skip is None:
                raise
            on_skip(day, error)
    cleaned = replace(history, prices=prices)
    forecasts = [
        forecast
        for plans in stretches.values()
        for forecast in _forecast_stretch(cleaned, quality, model, plans, leads, run)
    ]
    return sorted(forecasts, key=lambda forecast: forecast.day)


def predict_block(model: Model, grid: DayGrid, origins: Sequence[int], leads: int) -> Prediction:
    return model.predict(grid, origins, leads, Runner())


def _forecast_stretch(
    history: History, quality: Quality, model: Model, plans: list[Plan], leads: int, run: Runner
) -> Iterator[Forecast]:
    """Days that share a history and a resolution, batched by the covariates they have and their reach."""
    market, first, zone = history.market, plans[0], history.market.timezone
    starts = history.prices["start"]
    used = (starts >= day_start(first.since, zone)) & (starts < day_start(plans[-1].origin, zone))
    grid = price_grid(history.prices[used], zone, first.minutes, market.holidays)
    layout = Layout(grid.first_day, len(grid) + 1, zone, grid.minutes)
    vintages = lay_out_covariates(history.covariates, market.cutoff, layout) if model.uses_covariates else {}

    batches: dict[tuple[tuple[str, ...], bool], list[Plan]] = defaultdict(list)
    for plan in plans:
        names = tuple(name for name, covariate in vintages.items() if covariate.usable(plan.origin))
        batches[names, plan.days_behind > 0].append(plan)
    for (names, _), batch in batches.items():
        inputs = (
            replace(grid, covariates=np.stack([vintages[name].values for name in names])) if names else grid
        )
        origins = sorted({grid.row(plan.origin) for plan in batch})
        reach = leads + max(plan.days_behind for plan in batch)
        prediction = _predict(model, inputs.known_at(origins[-1]), origins, reach, run)
        for plan in batch:
            position = origins.index(grid.row(plan.origin))
            known = inputs.known_at(origins[position])
            notes = (
                *history.notes,
                *_input_notes(plan, known, vintages),
                *prediction.notes.get(position, ()),
            )
            values = np.concatenate(
                [prediction.point[position, ..., None], prediction.quantiles[position]], -1
            )
            frame = _on_real_intervals(values, plan, leads, market)
            late = plan.days_behind > 0 or any(
                covariate.missed(plan.origin) for covariate in vintages.values()
            )
            yield Forecast(plan.day, frame, known, names, quality, notes, late, position in prediction.notes)


def _predict(model: Model, grid: DayGrid, origins: list[int], leads: int, run: Runner) -> Prediction:
    if model.block_days is None or len(origins) == 1:
        with one_blas_thread():
            return model.predict(grid, origins, leads, run)
    # Blocks sit on the calendar, so that a longer run finds a shorter one's blocks in the cache.
    size = min(model.block_days, max(len(origins) // _MIN_BLOCKS, 1))
    blocks = [list(block) for _, block in groupby(origins, lambda row: grid.day(row).toordinal() // size)]
    parts = run.map(
        [
            Call(
                Stage.FORECAST_BLOCK,
                f"{grid.day(block[0])} to {grid.day(block[-1])}",
                predict_block,
                (model, grid.known_at(block[-1]), block, leads),
                own_process=True,
            )
            for block in blocks
        ]
    )
    notes = {
        origins.index(block[position]): texts
        for block, part in zip(blocks, parts, strict=True)
        for position, texts in part.notes.items()
    }
    return Prediction(
        np.concatenate([part.point for part in parts]),
        np.concatenate([part.quantiles for part in parts]),
        notes,
    )


def _input_notes(plan: Plan, known: DayGrid, vintages: dict[str, Vintages]) -> Iterator[str]:
    if plan.days_behind:
        last_priced = plan.origin - timedelta(days=1)
        yield f"Prices stop on {last_priced}, so {plan.day} is forecast {plan.days_behind + 1} days ahead."
    if (filled := 1 - known.observed[-7:].mean()) > _TOLERATED_FILLED_SHARE:
        yield f"{filled:.0%} of the last week's prices are missing and were filled in."
    for name, covariate in vintages.items():
        if covariate.missed(plan.origin):
            yield f"The covariate {name!r} was not available at the cut-off and was left out."


def _on_real_intervals(values: np.ndarray, plan: Plan, leads: int, market: Market) -> pd.DataFrame:
    """A repeated hour takes its slot twice, and a skipped one is left out."""
    starts = intervals(plan.day, plan.day + timedelta(days=leads - 1), market.timezone, plan.minutes)
    day, minute = np.divmod(wall_minutes(starts, market.timezone), DAY_MINUTES)
    lead = day - day[0] + plan.days_behind
    columns = dict(zip(("forecast", *QUANTILE_COLUMNS), values[lead, minute // plan.minutes].T, strict=True))
    return pd.DataFrame({"minutes": plan.minutes, "lead": lead + 1, **columns}, index=starts.rename("start"))
