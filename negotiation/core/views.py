"""Pandas views of the messages, the same for a live model and a saved run."""

import datetime as dt
import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ...agents.messages.base import EVERYONE
from ...environment.errors import InputError, suggest


class MessageViews:
    """Each view has a row per message, and a column per field of the payloads that it holds."""

    def _all_messages(self) -> pd.DataFrame:
        raise NotImplementedError

    def find_messages(
        self,
        *,
        round: int | Iterable[int] | None = None,
        day: dt.date | str | None = None,
        agent: str | None = None,
        kind: str | None = None,
        game: str | None = None,
    ) -> pd.DataFrame:
        """The messages that match every filter given. `agent` is the sender or a receiver."""
        messages = self._all_messages()
        keep = pd.Series(True, messages.index)
        if round is not None:
            keep &= messages["round"].isin(list(round) if isinstance(round, Iterable) else [round])
        if day is not None:
            keep &= messages["day"] == pd.Timestamp(day)
        if agent is not None:
            _check(agent, "agent", messages["sender"], messages["receiver"])
            keep &= (messages["sender"] == agent) | _reaches(messages, agent)
        for column, wanted in (("kind", kind), ("game", game)):
            if wanted is not None:
                _check(wanted, column, messages[column])
                keep &= messages[column] == wanted
        return _unpacked(messages[keep])

    def agent_history(self, agent: str) -> pd.DataFrame:
        """All that one agent sent and received, in order."""
        history = self.find_messages(agent=agent)
        sent = history["sender"] == agent
        history.insert(3, "direction", sent.map({True: "sent", False: "received"}))
        return history

    def conversation(self, one: str, other: str) -> pd.DataFrame:
        """What two agents said to each other, announcements included."""
        messages = self._all_messages()
        for agent in (one, other):
            _check(agent, "agent", messages["sender"], messages["receiver"])
        there = (messages["sender"] == one) & _reaches(messages, other)
        back = (messages["sender"] == other) & _reaches(messages, one)
        return _unpacked(messages[there | back])


def _reaches(messages: pd.DataFrame, agent: str) -> "pd.Series[bool]":
    """An announcement reaches those who take part in its game."""
    involved = (messages["sender"] == agent) | (messages["receiver"] == agent)
    in_game = messages["game"].isin(messages.loc[involved, "game"].unique())
    return (messages["receiver"] == agent) | ((messages["receiver"] == EVERYONE) & in_game)


def _check(wanted: str, what: str, *columns: "pd.Series[Any]") -> None:
    """A typing error must not pass for an agent who said nothing."""
    known = {name for column in columns for name in column.unique()}
    if known and wanted not in known:
        raise InputError(f"no message has the {what} '{wanted}'. {suggest(wanted, sorted(known))}")


def _unpacked(messages: pd.DataFrame) -> pd.DataFrame:
    header = messages.drop(columns="payload").reset_index(drop=True)
    payloads = pd.DataFrame([json.loads(payload) for payload in messages["payload"]])
    renamed = payloads.rename(columns={name: f"payload_{name}" for name in header})
    return pd.concat([header, renamed], axis=1)
