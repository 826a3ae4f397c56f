"""The picture of the agents, and of the messages that passed between them in one round."""

import cmath
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from ...agents.messages.base import EVERYONE
from ...agents.messages.labels import caption
from ...agents.operator.operator import OPERATOR
from ..reporting.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, TEAL, YELLOW
from .live import Frame, Mail, each_of, type_of

# Points are complex numbers, in a picture of 400 by 260.
_CENTRE, _RING_WIDTH, _RING_HEIGHT = 200 + 130j, 112, 104
_MOST_LABELLED, _MOST_SHOWN = 20, 72
_MOST_ARROWS = 500
_LONGEST_LABEL = 13
_KIND_COLOURS = (ORANGE, BLUE, GREEN, PURPLE, RED, SKY, YELLOW, GREY)
# In this order around the ring, with a gap between one kind and the next.
_ROLES = {
    "operator": (GREY, "operator"),
    "site": (SKY, "sites"),
    "shared asset": (BLUE, "shared assets"),
    "diesel unit": (PURPLE, "diesel units"),
    "user": (GREEN, "users"),
    "solar unit": (YELLOW, "solar units"),
    "wind unit": (TEAL, "wind units"),
    "battery unit": (ORANGE, "battery units"),
    "supply": (RED, "the operator's own parties"),
}


class Node(NamedTuple):
    name: str
    role: str
    colour: str
    place: complex
    radius: float
    label: str
    label_place: complex
    anchor: str


class Arrow(NamedTuple):
    path: str
    kind: int
    """Its place in `Network.kinds`."""
    announced: bool
    chosen: bool


class Kind(NamedTuple):
    """Of agent or of message."""

    name: str
    number: int
    colour: str


class Network:
    """The operator in the middle and the others around it, by kind. Of too many, an even sample."""

    def __init__(self, frame: Frame, chosen: str | None) -> None:
        self.chosen, self._roles = chosen, frame.roles
        by_role = {role: [n for n, own in frame.roles.items() if own == role] for role in _ROLES}
        self.key = [Kind(_ROLES[r][1], len(own), _ROLES[r][0]) for r, own in by_role.items() if own]
        del by_role["operator"]
        self._ring = _sample([own for own in by_role.values() if own], chosen)
        self.nodes = {node.name: node for node in self._nodes()}
        self.crowded = len(self._ring) > _MOST_LABELLED
        counts = frame.counts
        self.kinds = [
            Kind(caption(kind).title, count, _KIND_COLOURS[place % len(_KIND_COLOURS)])
            for place, (kind, count) in enumerate(counts.items())
        ]
        self._audience = self._in_game(frame)
        arrows = {
            arrow: None
            for mail in frame.post.delivered
            for arrow in self._arrows(mail, list(counts).index(type_of(mail)))
        }
        self.arrows = sorted(arrows, key=lambda arrow: arrow.chosen)[-_MOST_ARROWS:]

    def _nodes(self) -> Iterator[Node]:
        if role := self._roles.get(OPERATOR):
            yield Node(OPERATOR, role, GREY, _CENTRE, 11, OPERATOR, _CENTRE + 24j, "middle")
        few = len(self._ring) <= _MOST_LABELLED
        roles = list(dict.fromkeys(map(self._roles.get, self._ring)))
        gap = 0.0 if len(roles) == 1 else 0.5 if few else len(self._ring) / 30
        for place, name in enumerate(self._ring):
            role = self._roles[name]
            turn = (place + gap * roles.index(role)) / (len(self._ring) + gap * len(roles))
            way = cmath.exp(2j * cmath.pi * (turn - 0.25))
            point = _CENTRE + complex(_RING_WIDTH * way.real, _RING_HEIGHT * way.imag)
            label = name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
            anchor = "middle" if abs(way.real) < 0.1 else "start" if way.real > 0 else "end"
            shown = label if few or name == self.chosen else ""
            beside = point + complex(13 * way.real, 17 * way.imag) + 4j
            yield Node(name, role, _ROLES[role][0], point, 8 if few else 4, shown, beside, anchor)

    def _in_game(self, frame: Frame) -> list[str]:
        """An announcement is drawn to those who have sent anything in this game."""
        episode = frame.episodes.get(frame.post.game)
        first_mail = chain(*episode.first.values()) if episode else ()
        senders = {sender for mail in first_mail for sender in each_of(mail, "sender")}
        return [name for name in self.nodes if name in senders or len(senders) < 2]

    def _arrows(self, mail: Mail, kind: int) -> Iterator[Arrow]:
        senders, receivers = each_of(mail, "sender"), each_of(mail, "receiver")
        for sender, addressed in zip(senders, receivers, strict=True):
            for receiver in self._audience if addressed == EVERYONE else [addressed]:
                if sender != receiver and sender in self.nodes and receiver in self.nodes:
                    path = _curve(self.nodes[sender], self.nodes[receiver], kind)
                    chosen = self.chosen in (sender, receiver)
                    yield Arrow(path, kind, addressed == EVERYONE, chosen)


def _sample(groups: list[list[str]], chosen: str | None) -> list[str]:
    """Each kind keeps its part of the ring, and at least one place."""
    total, shown = sum(map(len, groups)), []
    for names in groups:
        count = min(len(names), max(len(names) * _MOST_SHOWN // total, 1))
        own = [names[place * len(names) // count] for place in range(count)]
        if chosen in names and chosen not in own:
            own[names.index(chosen) * count // len(names)] = chosen
        shown += own
    return shown


def _curve(sender: Node, receiver: Node, kind: int) -> str:
    """Bent to its own side, and each kind by another amount, so that no two arrows coincide."""
    middle, span = (sender.place + receiver.place) / 2, receiver.place - sender.place
    bend = middle + 1j * span * (0.1 + 0.05 * (kind % 5))
    start, end = (
        node.place + (bend - node.place) / abs(bend - node.place) * (node.radius + 3)
        for node in (sender, receiver)
    )
    return "M{} Q{} {}".format(*(f"{at.real:.1f},{at.imag:.1f}" for at in (start, bend, end)))
