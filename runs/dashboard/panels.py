"""A frame as HTML. Every text goes through the template's escaping, so names stay plain text."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...agents.messages import Message
from ..reporting.html import templates_in
from ..reporting.words import counted, figure
from . import drawing
from .charts import charts_of
from .live import Frame
from .network import Network

_MOST_LETTERS = 12
_MOST_LISTED = 6
_STATUS_KEYS = "game day microgrid structure stage phase start ending battery_kwh max_regret"


class Item(NamedTuple):
    """One field of a message."""

    name: str
    words: str
    sparkline: str = ""


def status_html(frame: Frame) -> str:
    """Where the negotiation stands and, once it is over, the answer in a sentence."""
    row = {"game": frame.post.game} | frame.row
    facts = [_item(key, row[key]) for key in _STATUS_KEYS.split() if pd.notna(row.get(key))]
    result = frame.result
    sentence = result.answer.sentence if result else ""
    return str(_macros().status(frame, facts, sentence))


def charts_html(frame: Frame, chosen: str | None, first_hour: int = 0) -> str:
    return str(_macros().charts(frame, Network(frame, chosen), charts_of(frame, first_hour)))


def inbox_html(frame: Frame, name: str) -> str:
    inbox: Sequence[Message] = frame.post.inbox(name)
    letters = [
        (message, [_item(*field) for field in message.payload.items()])
        for message in inbox[:_MOST_LETTERS]
    ]
    return str(_macros().inbox(frame.post.round, letters, len(inbox) - len(letters)))


def _item(name: str, value: Any) -> Item:
    if isinstance(value, np.ndarray) and value.size > _MOST_LISTED and value.dtype.kind in "fiub":
        values = value.astype(float)
        words = f"{counted(values.size, 'value')}, {figure(values.min())} to {figure(values.max())}"
        return Item(name, words, drawing.sparkline(values, 120, 22) if values.ndim == 1 else "")
    if isinstance(value, np.ndarray | tuple):
        return Item(name, ", ".join(_item(name, one).words for one in np.ravel(value).tolist()))
    return Item(name, figure(value) if isinstance(value, float) else str(value))


@cache
def _macros() -> Any:
    templates = templates_in(Path(__file__).parent)
    templates.globals.update(area=drawing, counted=counted)
    templates.tests["bars"] = lambda chart: isinstance(chart, drawing.Bars)
    return templates.get_template("panels.html").module
