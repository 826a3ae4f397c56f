"""The picture of the agents, and of the messages that passed between them in one round."""

import cmath
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ...agents.bargaining.operator import OPERATOR
from ...agents.messages import EVERYONE, Bundle
from ..reporting.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, YELLOW
from .live import Frame, Mail, type_of

# Points are complex numbers, in a picture of 400 by 260.
_CENTRE, _RING_WIDTH, _RING_HEIGHT = 200 + 130j, 112, 104
_MOST_LABELLED, _MOST_SHOWN = 20, 72
_MOST_ARROWS = 500
_LONGEST_LABEL = 13
_KIND_COLOURS = (ORANGE, BLUE, GREEN, PURPLE, RED, SKY, YELLOW, GREY)
_ROLE_COLOURS = {"Site": SKY, "User": GREEN, "Unit": YELLOW, "DieselUnit": PURPLE}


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
    name: str
    messages: int
    colour: str


class Network:
    """The operator in the middle and the others around it. Of too many, an even sample."""

    def __init__(self, frame: Frame, chosen: str | None) -> None:
        self.chosen, self._roles = chosen, frame.roles
        self._ring = _sample([name for name in frame.roles if name != OPERATOR], chosen)
        self.nodes = {node.name: node for node in self._nodes()}
        self.crowded = len(self._ring) > _MOST_LABELLED
        counts: Counter[str] = Counter()
        for mail in frame.post.delivered:
            counts[type_of(mail).kind] += len(mail) if isinstance(mail, Bundle) else 1
        self.kinds = [
            Kind(name, count, _KIND_COLOURS[place % len(_KIND_COLOURS)])
            for place, (name, count) in enumerate(counts.items())
        ]
        self._audience = self._in_game(frame)
        arrows = {
            arrow: None
            for mail in frame.post.delivered
            for arrow in self._arrows(mail, list(counts).index(type_of(mail).kind))
        }
        self.arrows = sorted(arrows, key=lambda arrow: arrow.chosen)[-_MOST_ARROWS:]

    def _nodes(self) -> Iterator[Node]:
        if role := self._roles.get(OPERATOR):
            yield Node(OPERATOR, role, GREY, _CENTRE, 11, OPERATOR, _CENTRE + 24j, "middle")
        few = len(self._ring) <= _MOST_LABELLED
        for place, name in enumerate(self._ring):
            way = cmath.exp(2j * cmath.pi * (place / len(self._ring) - 0.25))
            point = _CENTRE + complex(_RING_WIDTH * way.real, _RING_HEIGHT * way.imag)
            label = name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
            anchor = "middle" if abs(way.real) < 0.1 else "start" if way.real > 0 else "end"
            yield Node(
                name,
                role := self._roles[name],
                _ROLE_COLOURS.get(role, GREY),
                point,
                8 if few else 4,
                label if few or name == self.chosen else "",
                point + complex(13 * way.real, 17 * way.imag) + 4j,
                anchor,
            )

    def _in_game(self, frame: Frame) -> list[str]:
        """An announcement is drawn to those who have sent anything in this game."""
        episode = frame.episodes.get(frame.post.game)
        senders = {
            sender
            for mails in (episode.first.values() if episode else ())
            for mail in mails
            for sender, _ in _parties(mail)
        }
        return (
            [name for name in self.nodes if name in senders] if len(senders) > 1 else [*self.nodes]
        )

    def _arrows(self, mail: Mail, kind: int) -> Iterator[Arrow]:
        for sender, addressed in _parties(mail):
            for receiver in self._audience if addressed == EVERYONE else [addressed]:
                if sender != receiver and sender in self.nodes and receiver in self.nodes:
                    path = _curve(self.nodes[sender], self.nodes[receiver], kind)
                    chosen = self.chosen in (sender, receiver)
                    yield Arrow(path, kind, addressed == EVERYONE, chosen)


def _sample(names: list[str], chosen: str | None) -> list[str]:
    if len(names) <= _MOST_SHOWN:
        return names
    shown = [names[place * len(names) // _MOST_SHOWN] for place in range(_MOST_SHOWN)]
    if chosen in names and chosen not in shown:
        shown[names.index(chosen) * _MOST_SHOWN // len(names)] = chosen
    return shown


def _parties(mail: Mail) -> Iterator[tuple[str, str]]:
    count = len(mail) if isinstance(mail, Bundle) else 1
    senders, receivers = (
        [names] * count if isinstance(names, str) else names
        for names in (mail.sender, mail.receiver)
    )
    return zip(senders, receivers, strict=True)


def _curve(sender: Node, receiver: Node, kind: int) -> str:
    """Bent to its own side, and each kind by another amount, so that no two arrows coincide."""
    middle, span = (sender.place + receiver.place) / 2, receiver.place - sender.place
    bend = middle + 1j * span * (0.1 + 0.05 * (kind % 5))
    start, end = (
        node.place + (bend - node.place) / abs(bend - node.place) * (node.radius + 3)
        for node in (sender, receiver)
    )
    return "M{} Q{} {}".format(*(f"{at.real:.1f},{at.imag:.1f}" for at in (start, bend, end)))
