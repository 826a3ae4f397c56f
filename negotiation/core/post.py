"""Delivery of messages."""

import datetime as dt
from typing import TypeVar

from ...agents.messages.base import EVERYONE, Bundle, Message
from .trace import Trace, TraceLevel

Mail = TypeVar("Mail", bound=Message | Bundle[Message])


class Post:
    """Everything that one agent learns from another passes through here, and into the trace."""

    def __init__(self, trace: TraceLevel | None = None) -> None:
        self.trace = Trace(trace)
        self.round = 0
        self.game = ""
        self.day: dt.date | None = None
        """The day being negotiated, where games are played day by day."""
        self.audiences: dict[str, set[str]] = {}
        """By game, who hears its announcements. Default: everyone."""
        self.delivered: list[Message | Bundle[Message]] = []
        """The mail of the latest round, in order."""

    def start_round(self) -> None:
        self.round += 1
        self.delivered = []

    def deliver(self, mail: Mail) -> Mail:
        """Put mail in its receivers' inboxes, and hand it back for them to answer."""
        self.delivered.append(mail)
        self.trace.record(mail, self.round, self.game, self.day)
        return mail

    def inbox(self, name: str) -> list[Message]:
        received: list[Message] = []
        for mail in self.delivered:
            if isinstance(mail, Bundle):
                received += mail.addressed_to(name)
            elif mail.receiver in (name, EVERYONE):
                received.append(mail)
        listens = self.game not in self.audiences or name in self.audiences[self.game]
        return [m for m in received if m.sender != name and (listens or m.receiver == name)]
