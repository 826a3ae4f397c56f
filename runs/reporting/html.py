"""A report as one HTML file that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ...environment.clock import in_zone
from ..scenario.schema import Scenario
from .page import Answer, Page, Plot, Table
from .style import can_be_narrow, drawn, narrowed

_MOST_ROWS = 100
_MOST_NOTES = 30
_WIDTH_INCHES, _NARROW_INCHES = 9.0, 4.2


def render(summary: Mapping[str, Any], scenario: Scenario, page: Page) -> str:
    start = in_zone(pd.Timestamp(summary["start"]), summary["zone"])
    minutes, currency = scenario.time.step_minutes, scenario.currency or "the scenario's currency"
    steps = f", in steps of {minutes} minutes" * (minutes != 60)
    particulars = (
        f"{summary['hours']:,} simulated hours from {start:%d %B %Y, %H:%M} ({summary['zone']})"
        f"{steps}. Gridpact {summary['versions']['gridpact']}, seed {summary['seed']}. "
        f"Money is in {currency}."
    )
    title = scenario.title or f"{summary['study'].capitalize()} study"
    return render_page(title, page, summary["notes"], particulars, settled=summary["converged"])


def render_page(title: str, page: Page, notes: list[str], particulars: str, settled: bool) -> str:
    return _template("report.html").render(
        title=title, page=page, notes=notes, particulars=particulars, settled=settled
    )


def render_answer(summary: Mapping[str, Any], answer: Answer) -> str:
    """A fragment for a notebook."""
    notes = summary["notes"][:_MOST_NOTES]
    return _template("answer.html").render(answer=answer, notes=notes, settled=summary["converged"])


def templates_in(folder: Path) -> jinja2.Environment:
    """All that is filled in is escaped, so that names stay text."""
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


@cache
def _template(name: str) -> jinja2.Template:
    templates = templates_in(Path(__file__).parent)
    templates.globals.update(most_rows=_MOST_ROWS, most_notes=_MOST_NOTES)
    templates.tests["table"] = lambda block: isinstance(block, Table)
    templates.filters["pictures"] = _pictures
    return templates.get_template(name)


def _pictures(plot: Plot) -> list[str]:
    """A wide picture and, where the chart can be drawn narrow, one for a phone."""
    with (
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gridpact", "font.size": 10}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        figure = Figure(figsize=(_WIDTH_INCHES, plot.height_inches), layout="constrained")
        ax = drawn(plot.draw, figure.subplots())
        pictures = [_as_svg(figure)]
        if can_be_narrow(ax):
            figure.set_size_inches(_NARROW_INCHES, plot.height_inches + narrowed(ax))
            pictures.append(_as_svg(figure))
    return pictures


def _as_svg(figure: Figure) -> str:
    """Its text is set by the browser, which has fonts for every script."""
    svg = io.BytesIO()
    # Left to `savefig`, the layout would cost a whole further drawing.
    figure.set_layout_engine("none")
    figure.set_layout_engine(None)
    ConstrainedLayoutEngine().execute(figure)
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
