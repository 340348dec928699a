"""The reproduction of the papers, as a page and as a Markdown summary."""

import math
import re
from typing import Any

import pandas as pd

from elmcast.markets.catalogue import all_markets
from elmcast.papers.findings import (
    FIGURES,
    HIGHER,
    LOWER,
    WITHIN,
    Reproduction,
    headlines,
    overall_period,
    side_by_side,
    survival,
)
from elmcast.papers.paper import QUOTED, Paper, Table
from elmcast.papers.scoring import FAILED, OK, Measure, Missing, Outcome
from elmcast.reports.page import number, render_page
from elmcast.reports.papers_charts import COLUMN_COLOURS, component_chart, forecast_chart

_COLUMNS = dict(zip(FIGURES, ("Published", "As published", "Ex ante", "naive", "elm-ensemble"), strict=True))
_TONES = {WITHIN: "good", LOWER: "warn", HIGHER: "warn", FAILED: "bad"}
_SPELLINGS = {"mede": "MeDE", "correlation": "correlation"}
_PROTOCOLS = (
    "As published is our inference of what the authors ran: one step ahead from true prices, with the test "
    "period decomposed along with the training period. It looks ahead, so nobody could have made those "
    "forecasts the day before. Ex ante is the whole day (for abc-elm, the week) from what was known before "
    "it, each step fed by the last and kept within the range of past prices."
)


def papers_html(reproduction: Reproduction) -> str:
    rows = headlines(reproduction)
    shares = survival(rows).to_dict("index")
    return render_page(
        "papers.html",
        "The ELM papers, with and without look-ahead",
        papers=[
            _paper(reproduction, paper, rows[rows["paper"] == paper.name], shares.get(paper.name))
            for paper in reproduction.papers
        ],
        columns=_COLUMNS,
        column_colours=COLUMN_COLOURS,
        tones=_TONES,
        protocols=_PROTOCOLS,
        figure=_figure,
        metric_label=_metric_label,
        with_code=lambda text: text.split("`"),
    )


def papers_markdown(reproduction: Reproduction) -> str:
    rows = headlines(reproduction)
    shares = survival(rows).to_dict("index")
    lines = ["# The ELM papers, with and without look-ahead", ""]
    lines += [
        f"- **{paper.name}**: {' '.join(_finding(shares.get(paper.name)))}" for paper in reproduction.papers
    ]
    lines += [
        "",
        f"| Paper | Table | Market | Periods | Metric | {' | '.join(_COLUMNS.values())} | As published is |",
        "|" + " --- |" * 5 + " ---: |" * len(FIGURES) + " --- |",
    ]
    for row in rows.to_dict("records"):
        names = [row["paper"], row["table"], row["market"], row["periods"], _metric_label(row["metric"])]
        lines.append(f"| {' | '.join([*names, *(_figure(row[name]) for name in FIGURES), row['result']])} |")
    return "\n".join([*lines, "", _PROTOCOLS, ""])


def _finding(shares: dict[str, float] | None) -> tuple[str, str]:
    """How much of the claim survives, and the comparison that this rests on."""
    if shares is None:
        return "Not run.", "None of its main tables has results."
    excess = shares["ex_ante"] - 1
    against = (
        f"Ex ante, its error averages {abs(excess):.0%} {'above' if excess > 0 else 'below'} naive's. "
        f"It beats naive on {shares['wins']} of {shares['headlines']} headline figures."
    )
    if math.isnan(shares["survives"]):
        return "Naive is as good as the published figure.", against
    part = f"{shares['survives']:.0%}" if shares["survives"] > 0 else "None"
    return f"{part} of the gain survives.", against


def _paper(
    reproduction: Reproduction, paper: Paper, rows: pd.DataFrame, shares: dict[str, float] | None
) -> dict[str, Any]:
    records = reproduction.records[reproduction.records["paper"] == paper.name]
    outcomes = reproduction.outcomes[paper.name]
    failures = records[records["status"] == FAILED].drop_duplicates(["market", "note"])
    return {
        "about": paper,
        "shares": shares,
        "finding": _finding(shares),
        "headlines": rows.to_dict("records"),
        "has_gap": rows["result"].isin([LOWER, HIGHER]).any(),
        "ran": sum(isinstance(outcome, Outcome) for outcome in outcomes.values()),
        "missing": [(case, each) for case, each in outcomes.items() if isinstance(each, Missing)],
        "failures": failures.to_dict("records"),
        "tables": [_table(reproduction, paper, table, records) for table in paper.tables],
    }


def _table(reproduction: Reproduction, paper: Paper, table: Table, records: pd.DataFrame) -> dict[str, Any]:
    cells = side_by_side(reproduction, paper, table)
    order = {"metric": table.metrics, "period": [case.period for case in table.cases]}
    cells = cells.sort_values(
        ["period", "metric"],
        key=lambda column: column.map({name: rank for rank, name in enumerate(order[str(column.name)])}),
    )
    overall = cells["period"] == overall_period(table)
    quoted = records[(records["table"] == table.name) & (records["protocol"] == QUOTED)]
    ran = [
        each for case in table.cases if isinstance(each := reproduction.outcomes[paper.name][case], Outcome)
    ]
    charts = []
    if table.headline:
        unit = f"{all_markets()[table.market].currency}/MWh"
        charts = [(each.case.period, forecast_chart(each, table.headline[0], unit)) for each in ran]
    split = ran[0] if charts and ran[0].components else None
    return {
        "about": table,
        "ran": len(ran),
        "overall": cells[overall].to_dict("records"),
        "mean_of": next(iter(cells.loc[overall & (cells["status"] == OK), "note"]), ""),
        "periods": cells[~overall].to_dict("records"),
        "quoted": quoted.to_dict("records"),
        "charts": charts,
        "components": split and split.components and component_chart(split.components, split.case.minutes),
        "components_day": split and split.case.first,
    }


def _figure(value: float) -> str:
    """Three significant digits, or more for a number with a longer whole part."""
    if pd.isna(value) or value == 0:
        return number(value, 0)
    return number(value, min(max(2 - math.floor(math.log10(abs(value))), 0), 7))


def _metric_label(metric: str) -> str:
    measure = Measure.parse(metric)
    before = re.split(rf"(?:^|_){measure.name}(?:_vs_|$)", metric)[0].replace("_", " ")
    after = f"{'against' if measure.name == 'dm' else '÷'} {measure.rival}" if measure.rival else ""
    return f"{before} {_SPELLINGS.get(measure.name, measure.name.upper())} {after}".strip()
