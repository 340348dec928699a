"""The frame of every HTML report: one file that loads nothing from outside.

A template extends `base.html` and fills its blocks `content` and, if it likes, `style`, `footer`
and `script`.
"""

import json
from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

if TYPE_CHECKING:
    import plotly.graph_objects as go

# Readable on light and dark backgrounds, and by people with the common kinds of colour blindness.
COLOURS = ("#2f7de1", "#e8833a", "#1fa187", "#b565c9", "#d1495b", "#b59b1c", "#56b4e9", "#8a94a3")
# A trace in this colour is drawn in the colour of the page's text, whichever the theme.
INK = "#010203"


def render_page(template: str, title: str, **context: Any) -> str:
    """Templates may use `figure | chart` and `value | number(decimals)`. All text is escaped."""
    page = _environment().get_template(template).render(title=title, **context)
    if 'class="chart"' not in page:
        return page
    from plotly.offline import get_plotlyjs  # Megabytes, and slow to import: only for a page that uses it.

    scripts = _environment().get_template("plotly.html").render(library=Markup(get_plotlyjs()))
    before, end, after = page.rpartition("</body>")
    return f"{before}{scripts}\n{end}{after}"


def chart(figure: "go.Figure | dict[str, Any]", label: str = "", height: int = 320) -> Markup:
    """A Plotly figure as inert data, which the page draws when it comes into view. `label` is read aloud.

    Plotly reads some HTML in names, titles and hover text: keep users' text out of them.
    """
    from plotly.utils import PlotlyJSONEncoder

    content = figure if isinstance(figure, dict) else figure.to_plotly_json()
    layout = {key: value for key, value in content.get("layout", {}).items() if key != "template"}
    height = layout.pop("height", height)
    data = json.dumps(
        {"data": content["data"], "layout": layout}, cls=PlotlyJSONEncoder, separators=(",", ":")
    )
    return Markup(
        '<div class="chart" role="img" aria-label="{}" style="height:{}px">'
        '<script type="application/json">{}</script></div>'
    ).format(label, int(height), Markup(data.replace("<", "\\u003c")))


def number(value: Any, decimals: int = 2) -> str:
    """With thousands separators and a true minus sign; a dash for a missing value."""
    return "\u2013" if pd.isna(value) else f"{value:z,.{decimals}f}".replace("-", "\u2212")


def per_kwh(value: float) -> str:
    """A price per kWh, to a hundredth of a cent unless it is large."""
    return number(value, 4 if abs(value) < 10 else 2)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("elmcast.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(chart=chart, number=number, per_kwh=per_kwh)
    environment.globals.update(colours=COLOURS, ink=INK)
    return environment
