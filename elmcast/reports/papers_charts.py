"""The reproduction report's charts, as Plotly figures."""

from typing import Any

import numpy as np

from elmcast.papers.paper import AS_PUBLISHED, EX_ANTE, ONE_STEP
from elmcast.papers.protocols import Components
from elmcast.papers.scoring import Missing, Outcome
from elmcast.reports.page import COLOURS, INK

Figure = dict[str, Any]
# One colour for each column, in the bars and in the charts.
COLUMN_COLOURS = {
    "published": COLOURS[3],
    "as_published": COLOURS[1],
    "one_step": COLOURS[4],
    "last_price": COLOURS[7],
    "ex_ante": COLOURS[0],
    "naive": COLOURS[7],
    "elm_ensemble": COLOURS[2],
}


def forecast_chart(outcome: Outcome, model: str, unit: str) -> Figure:
    """A test period's prices and the first run of each forecast of them."""
    clock = {"x0": f"{outcome.case.first} 00:00", "dx": outcome.case.minutes * 60_000}
    traces = [_line("Actual", outcome.actual, INK, 2) | clock]
    for name, key, column in (
        ("As published", (model, AS_PUBLISHED), "as_published"),
        ("One step", (model, ONE_STEP), "one_step"),
        ("Ex ante", (model, EX_ANTE), "ex_ante"),
        ("elm-ensemble", ("elm-ensemble", EX_ANTE), "elm_ensemble"),
        ("naive", ("naive", EX_ANTE), "naive"),
    ):
        if not isinstance(trials := outcome.trials[key], Missing):
            shown = {"visible": "legendonly" if column == "naive" else True}
            traces.append(_line(name, trials[0].forecast, COLUMN_COLOURS[column]) | clock | shown)
    layout = {"xaxis": {"type": "date"}, "yaxis": {"title": {"text": unit}}, "hovermode": "x unified"}
    return {"data": traces, "layout": layout}


def component_chart(components: Components, minutes: int) -> Figure:
    """A strip for each component, in hours from the start of the test period."""
    count, hours = len(components.names), minutes / 60
    clock = {"x0": -components.past_only.shape[1] * hours, "dx": hours}
    traces, axes = [], {}
    for row, name in enumerate(components.names):
        axis, top = f"{row + 1}" if row else "", 1 - row / count
        own = clock | {"yaxis": f"y{axis}", "showlegend": row == 0}
        for label, values, column in (
            ("With the test day", components.together, "as_published"),
            ("From the past alone", components.past_only, "ex_ante"),
        ):
            traces.append(_line(label, values[row], COLUMN_COLOURS[column]) | own | {"legendgroup": label})
        axes[f"yaxis{axis}"] = {
            "domain": [max(top - 0.86 / count, 0), top],
            "title": {"text": name},
            "nticks": 4,
        }
    xaxis = {"anchor": f"y{count}", "title": {"text": "Hours from the cut-off"}, "dtick": 12}
    return {"data": traces, "layout": axes | {"xaxis": xaxis, "height": 110 + 75 * count}}


def _line(name: str, values: np.ndarray, colour: str, width: float = 1.4) -> Figure:
    points = [None if np.isnan(value) else value for value in values.ravel().round(2).tolist()]
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "y": points,
        "line": {"color": colour, "width": width},
    }
