"""What one agent received and sent in a round, with plain labels and units."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...agents.messages.base import EVERYONE, Bundle, Message
from ...agents.messages.labels import caption, label_and_unit
from ...agents.messages.operation import ExpectedPrices, StepBid, StepClearing
from ...agents.messages.scheduling import RunningHours
from ...agents.messages.settlement import PricedBill
from ...agents.sizing.messages import CapacityAnnouncement
from ...negotiation.core.post import Post
from ...solvers.arrays import Floats
from ..reporting.words import counted, figure, in_currency
from . import drawing
from .charts import Window
from .live import each_of

_MOST_LETTERS = 6
_MOST_LISTED = 6
_BY_STEP = StepBid, StepClearing
_NOT_OVER_TIME = PricedBill, CapacityAnnouncement


class Item(NamedTuple):
    """One field of a message. `lines` are the points of its small chart, if it has one."""

    label: str
    words: str
    lines: Sequence[str] = ()


class Letter(NamedTuple):
    title: str
    address: str
    items: Sequence[Item]


class Tray(NamedTuple):
    letters: Sequence[Letter]
    left_out: int


def received(post: Post, name: str, window: Window) -> Tray:
    return _tray(post.inbox(name), window, is_sent=False)


def sent(post: Post, name: str, window: Window) -> Tray:
    return _tray(_sent_by(post, name), window, is_sent=True)


def _sent_by(post: Post, name: str) -> Iterator[Message]:
    for mail in post.delivered:
        rows = (row for row, sender in enumerate(each_of(mail, "sender")) if sender == name)
        yield from (mail[row] if isinstance(mail, Bundle) else mail for row in rows)


def _tray(messages: Iterable[Message], window: Window, is_sent: bool) -> Tray:
    """The messages of a day's steps make one letter, whose figures are series."""
    groups: dict[object, list[Message]] = {}
    for place, one in enumerate(messages):
        key = (one.kind, one.sender, one.receiver) if isinstance(one, _BY_STEP) else place
        groups.setdefault(key, []).append(one)
    letters = [_letter(group, window, is_sent) for group in [*groups.values()][:_MOST_LETTERS]]
    return Tray(letters, sum(map(len, [*groups.values()][_MOST_LETTERS:])))


def _letter(group: Sequence[Message], window: Window, is_sent: bool) -> Letter:
    message, fields = group[0], group[0].payload
    receiver = "everyone" if message.receiver == EVERYONE else message.receiver
    address = f"to {receiver}" if is_sent else f"from {message.sender}"
    if isinstance(message, _BY_STEP):
        scalars = [name for name, value in fields.items() if name != "step" and not np.ndim(value)]
        fields = {name: np.array([getattr(one, name) for one in group]) for name in scalars}
        address += f", in each of {counted(len(group), 'step')}"
    elif isinstance(message, ExpectedPrices):
        fields |= {name: fields[name].T for name in ("prices", "headroom_kw")}
    elif isinstance(message, RunningHours):
        fields["running"] = np.append(np.full(message.first_hour, np.nan), message.running)
    shown = None if isinstance(message, _NOT_OVER_TIME) else window
    items = [
        _item(*label_and_unit(type(message), name), value, shown)
        for name, value in fields.items()
        if value is not None
    ]
    return Letter(caption(type(message)).title, address, items)


def _item(label: str, unit: str, value: Any, window: Window | None) -> Item:
    unit = in_currency(unit)
    if window and isinstance(value, np.ndarray):
        return _series(label, unit, np.atleast_2d(window.of(value.astype(float))))
    values = np.ravel(value).tolist()
    words = "; ".join(map(_worded, values[:_MOST_LISTED])) + "; …" * (len(values) > _MOST_LISTED)
    return Item(label, f"{words} {unit}".strip())


def _series(label: str, unit: str, rows: Floats) -> Item:
    known = rows[np.isfinite(rows)]
    if not known.size:
        return Item(label, "none in these days")
    least, most = figure(known.min()), figure(known.max())
    if np.ptp(known) <= 1e-9 * (1 + np.abs(known).max()):
        return Item(label, f"{figure(round(known.max(), 9))} {unit} throughout")
    return Item(label, f"{least} to {most} {unit}".strip(), drawing.small_lines(rows))


def _worded(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return figure(value) if isinstance(value, float) else str(value)
