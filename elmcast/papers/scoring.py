"""From a metric's name in a paper's table to its value for one case."""

import re
from dataclasses import dataclass

import numpy as np

from elmcast.evaluation.paper_metrics import METRICS, ratio, relative_errors
from elmcast.evaluation.significance import diebold_mariano
from elmcast.papers.paper import AS_PUBLISHED, LAST_PRICE, Case, Paper
from elmcast.papers.protocols import Components, Trial
from elmcast.series.grid import DayGrid
from elmcast.series.scaling import RangeScale

OK, NO_DATA, FAILED, UNDEFINED = "ok", "no data", "failed", "undefined"
_NAME = re.compile(r"(train_)?(scaled_)?(?:(min|mean|max)_daily_)?([a-z0-9]+)(?:_vs_(.+))?")


@dataclass(frozen=True)
class Measure:
    """`[train_][scaled_][min_daily_|mean_daily_|max_daily_]NAME[_vs_MODEL]`.

    Against a model, `dm` is the Diebold-Mariano statistic under the same protocol, positive where that
    model is worse. Any other measure is a multiple of that model's as published, whatever the protocol,
    which keeps all columns in one unit.
    """

    name: str
    train: bool
    scaled: bool
    daily: str | None
    rival: str | None

    @classmethod
    def parse(cls, text: str) -> "Measure":
        match = _NAME.fullmatch(text)
        if not match or not (match[4] in METRICS or (match[4] == "dm" and match[5])):
            raise ValueError(f"There is no metric {text!r}.")
        return cls(match[4], bool(match[1]), bool(match[2]), match[3], match[5])

    def applies(self, model: str, protocol: str) -> bool:
        """Whether there is such a figure. Training errors are given once, as published."""
        if self.train:
            return protocol == AS_PUBLISHED and model != LAST_PRICE
        return not (self.name == "dm" and model == self.rival)


@dataclass(frozen=True)
class Missing:
    """Why there is no figure."""

    status: str
    note: str


@dataclass(frozen=True)
class Outcome:
    """What a case gave. `grid` runs from its first training day to its last test day."""

    case: Case
    grid: DayGrid
    trials: dict[tuple[str, str], list[Trial] | Missing]
    components: Components | None

    @property
    def actual(self) -> np.ndarray:
        """(test days, slots), NaN where a price was filled in."""
        return np.where(self.grid.observed, self.grid.prices, np.nan)[self.grid.row(self.case.first) :]

    @property
    def note(self) -> str:
        hours = (~self.grid.observed).sum() * self.grid.minutes / 60
        # One is the hour that a clock change skips.
        return f"{hours:g} missing hours were filled in, and not scored." if hours > 1 else ""

    def score(self, paper: Paper, measure: Measure, model: str, protocol: str) -> float | Missing:
        """The mean over the runs."""
        trials = self.trials[model, protocol]
        rival_protocol = protocol if measure.name == "dm" else AS_PUBLISHED
        rivals = self.trials[measure.rival, rival_protocol] if measure.rival else []
        if isinstance(trials, Missing):
            return trials
        if isinstance(rivals, Missing):
            return rivals
        if measure.name == "dm":
            # A baseline has one trial, which meets each of the rival's.
            tests = [
                diebold_mariano(self._losses(other), self._losses(trials[run % len(trials)]))
                for run, other in enumerate(rivals)
            ]
            value = float(np.mean([test.statistic for test in tests]))
        else:
            value = self._mean(paper, measure, trials)
            value = ratio(value, self._mean(paper, measure, rivals)) if rivals else value
        return value if np.isfinite(value) else Missing(UNDEFINED, "It would divide by zero.")

    def _losses(self, trial: Trial) -> np.ndarray:
        return np.abs(relative_errors(self.actual, trial.forecast)).ravel()

    def _mean(self, paper: Paper, measure: Measure, trials: list[Trial]) -> float:
        return float(np.mean([self._value(paper, measure, trial) for trial in trials]))

    def _value(self, paper: Paper, measure: Measure, trial: Trial) -> float:
        pair = trial.training if measure.train else (self.actual, trial.forecast)
        if pair is None:
            return np.nan
        actual, forecast = pair
        if measure.scaled:
            end = None if paper.scale_includes_test else self.grid.row(self.case.train_last) + 1
            scale = RangeScale.fit(self.grid.prices[:end], *paper.scale)
            actual, forecast = scale.apply(actual), scale.apply(forecast)
        parts = zip(actual, forecast, strict=True) if measure.daily else [(actual, forecast)]
        values = [
            METRICS[measure.name](prices[scored], predicted[scored])
            for prices, predicted in parts
            if (scored := ~np.isnan(prices)).any()
        ]
        return float(getattr(np, measure.daily or "mean")(values))
