"""A reproduction, and what it says about each paper's claim."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from elmcast.papers.paper import AS_PUBLISHED, EX_ANTE, MEAN, Paper, Table
from elmcast.papers.results import Outcomes
from elmcast.papers.scoring import OK

FIGURES = ("published", "as_published", "ex_ante", "naive", "elm_ensemble")
TOLERANCE = 0.3
WITHIN, LOWER, HIGHER = "within 30%", "ours lower", "ours higher"


@dataclass(frozen=True)
class Reproduction:
    papers: tuple[Paper, ...]
    # By paper, then case.
    outcomes: dict[str, Outcomes]
    records: pd.DataFrame


def side_by_side(reproduction: Reproduction, paper: Paper, table: Table) -> pd.DataFrame:
    """A row for each period, metric and model of a table, with `FIGURES`, `status` and `note`."""
    records = reproduction.records
    own = records[(records["paper"] == paper.name) & (records["table"] == table.name)]
    cells = {
        (row["period"], row["metric"], row["model"], row["protocol"]): row for row in own.to_dict("records")
    }
    rows = []
    for (period, metric, model, protocol), cell in cells.items():
        if protocol == AS_PUBLISHED:
            others = (cells.get((period, metric, each, EX_ANTE)) for each in (model, "naive", "elm-ensemble"))
            figures = [
                cell["published"],
                cell["value"],
                *(each["value"] if each else np.nan for each in others),
            ]
            rows.append((period, metric, model, *figures, cell["status"], cell["note"]))
    return pd.DataFrame(rows, columns=["period", "metric", "model", *FIGURES, "status", "note"])


def overall_period(table: Table) -> str:
    return MEAN if len(table.cases) > 1 else table.cases[0].period


def verdict(published: float, ours: float) -> str:
    """How our as-published error compares with the paper's."""
    if abs(ours - published) <= TOLERANCE * published:
        return WITHIN
    return LOWER if ours < published else HIGHER


def headlines(reproduction: Reproduction) -> pd.DataFrame:
    """Each paper's own method on each of its main tables, mostly as the mean over the periods with data."""
    rows = [row for paper in reproduction.papers for row in _headlines(reproduction, paper)]
    return pd.DataFrame(rows, columns=["paper", "table", "market", "periods", "metric", *FIGURES, "result"])


def _headlines(reproduction: Reproduction, paper: Paper) -> Iterator[tuple[Any, ...]]:
    for table in paper.tables:
        if not table.headline:
            continue
        model, metric = table.headline
        cells = side_by_side(reproduction, paper, table).to_dict("records")
        own = {cell["period"]: cell for cell in cells if (cell["model"], cell["metric"]) == (model, metric)}
        counted = f"{sum(own[case.period]['status'] == OK for case in table.cases)} of {len(table.cases)}"
        by_period = {case.period: f"{case.first:%Y-%m}" for case in table.cases}
        for period, label in (
            by_period if table.headline_by_period else {overall_period(table): counted}
        ).items():
            cell = own[period]
            result = (
                verdict(cell["published"], cell["as_published"]) if cell["status"] == OK else cell["status"]
            )
            yield (
                paper.name,
                table.name,
                table.market,
                label,
                metric,
                *(cell[name] for name in FIGURES),
                result,
            )


def survival(headline_rows: pd.DataFrame) -> pd.DataFrame:
    """By paper: each of `FIGURES` as a share of naive's error, averaged over the headlines that ran.

    `survives` is the part of the published gain over naive that is left ex ante, from 0 to 1.
    `wins` counts the `headlines` on which the ex-ante forecast beats naive.
    """
    ran = headline_rows.dropna(subset=["ex_ante", "naive"])
    ran = ran[ran["naive"] > 0]
    shares = ran[list(FIGURES)].div(ran["naive"], axis=0).groupby(ran["paper"], sort=False).mean(skipna=False)
    claimed = (1 - shares["published"]).where(lambda gain: gain > 0)
    wins = (ran["ex_ante"] < ran["naive"]).groupby(ran["paper"], sort=False)
    survives = ((1 - shares["ex_ante"]) / claimed).clip(0, 1)
    return shares.assign(survives=survives, wins=wins.sum(), headlines=wins.size())
