"""What agents say to each other: one immutable type per kind of message."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ...solvers.arrays import stacked

EVERYONE = "*"
"""The receiver of an announcement."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Message:
    """Something that one agent tells another. It cannot be changed once it is made.

    A subclass's own fields are the payload: numbers, text, or arrays, which become read-only.

    Attributes:
        sender: The name of the agent that speaks.
        receiver: The name of the agent that is addressed, or `*` for everyone in the game.
    """

    sender: str
    receiver: str
    kind: ClassVar[str]
    """The class's name in the trace, such as `price_signal`."""

    def __init_subclass__(cls) -> None:
        cls.kind = re.sub(r"(?<!^)(?=[A-Z])", "_", cls.__name__).lower()

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                object.__setattr__(self, name, _frozen(value))

    @property
    def payload(self) -> dict[str, Any]:
        """The fields besides sender and receiver, by name."""
        return {name: getattr(self, name) for name in payload_defaults(type(self))}


M = TypeVar("M", bound=Message, covariant=True)


@cache
def _payload(message_type: Any) -> dict[str, Any]:
    return {field.name: field.default for field in fields(message_type)[2:]}


payload_defaults: Callable[[Any], dict[str, Any]] = _payload
"""Each field of a type's payload with its default, or `MISSING`."""


class Bundle(Generic[M]):
    """Many messages of one type, stored as stacked arrays so that many agents can answer at once.

    `each` holds the fields that differ, with a row per message, and `shared` those that do not.
    `sender` and `receiver` are one name for all, or a name per message.
    """

    def __init__(
        self,
        message_type: type[M],
        sender: str | Sequence[str],
        receiver: str | Sequence[str],
        each: Mapping[str, Any] | None = None,
        shared: Mapping[str, Any] | None = None,
    ) -> None:
        self.message_type = message_type
        self.sender, self.receiver = sender, receiver
        self.each = {name: _frozen(np.asarray(rows)) for name, rows in (each or {}).items()}
        shared = {**payload_defaults(message_type), **(shared or {})}
        self.shared = {
            name: _frozen(one)
            for name, one in shared.items()
            if name not in self.each and one is not MISSING
        }
        names = receiver if isinstance(sender, str) else sender
        self._count = 1 if isinstance(names, str) else len(names)
        if sorted([*self.each, *self.shared]) != sorted(payload_defaults(message_type)):
            raise TypeError(f"{message_type.__name__} has {tuple(payload_defaults(message_type))}")
        if any(len(rows) != self._count for rows in self.each.values()):
            raise ValueError(f"each field of this bundle needs {self._count} rows")

    @classmethod
    def of(cls, messages: Sequence[M]) -> Bundle[M]:
        """Stack one or more messages of the same type. Beside an array, None counts as zeros."""
        each = {}
        for name in payload_defaults(message_type := type(messages[0])):
            rows = [getattr(message, name) for message in messages]
            if (given := next((row for row in rows if row is not None), None)) is not None:
                each[name] = stacked([np.zeros_like(given) if row is None else row for row in rows])
        senders, receivers = zip(*((one.sender, one.receiver) for one in messages), strict=True)
        return cls(message_type, list(senders), list(receivers), each)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, row: int) -> M:
        own = {
            name: rows[row] if rows.ndim > 1 else rows.item(row) for name, rows in self.each.items()
        }
        return self.message_type(
            sender=self.sender if isinstance(self.sender, str) else self.sender[row],
            receiver=self.receiver if isinstance(self.receiver, str) else self.receiver[row],
            **own,
            **self.shared,
        )

    def __iter__(self) -> Iterator[M]:
        return (self[row] for row in range(self._count))

    def addressed_to(self, name: str) -> list[M]:
        if isinstance(self.receiver, str):
            return list(self) if self.receiver in (name, EVERYONE) else []
        return [self[row] for row, to in enumerate(self.receiver) if to in (name, EVERYONE)]


def _frozen(value: Any) -> Any:
    """A read-only view. The sender must not write to the array behind it afterwards."""
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.view()
        value.flags.writeable = False
    return value
