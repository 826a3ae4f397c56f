"""A frame as HTML. Every text goes through the template's escaping, so names stay plain text."""

from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from ..reporting.html import templates_in
from ..reporting.words import amounts_in, counted
from . import drawing, letters
from .charts import HOURS_SHOWN, Window, charts_of
from .live import Frame, game_title
from .narration import narrated
from .network import Network

_FACTS = {
    "microgrid": "{}",
    "structure": "coalitions: {}",
    "start": "start {}",
    "battery_kwh": "with a battery of {:g} kWh",
}


def status_html(frame: Frame) -> str:
    """Where the negotiation stands, what the latest round did and, at the end, the answer."""
    row, result = frame.row, frame.result
    facts = [game_title(frame.post.game)]
    if (day := frame.post.day) in frame.days:
        facts.append(f"{day:%d %b %Y}, day {frame.days.index(day) + 1} of {len(frame.days)}")
    facts += [words.format(row[key]) for key, words in _FACTS.items() if pd.notna(row.get(key))]
    facts += ["trying other prices and interest rates"] * (row.get("stage") == "sensitivity")
    sentence = result.answer.sentence if result else ""
    return str(_macros().status(frame, facts, narrated(frame), sentence))


def charts_html(frame: Frame, chosen: str | None, first_hour: int = 0) -> str:
    return str(_macros().charts(frame, Network(frame, chosen), charts_of(frame, first_hour)))


def inbox_html(frame: Frame, name: str, first_hour: int | None = None) -> str:
    """`first_hour` is given where the game is longer than the days in view."""
    window, span = Window(first_hour or 0, frame.steps_per_hour), ""
    if first_hour is not None:
        span = f"days {first_hour // 24 + 1} to {(first_hour + HOURS_SHOWN) // 24}"
    with amounts_in(frame.currency):
        trays = letters.received(frame.post, name, window), letters.sent(frame.post, name, window)
    return str(_macros().inbox(frame.post.round, name, *trays, span))


@cache
def _macros() -> Any:
    templates = templates_in(Path(__file__).parent)
    templates.globals.update(area=drawing, counted=counted)
    templates.tests["bars"] = lambda chart: isinstance(chart, drawing.Bars)
    return templates.get_template("panels.html").module
