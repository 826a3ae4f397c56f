"""What all of Gridpact's agents have in common."""

import itertools
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import mesa

from .messages.base import Message


class _IdCounters(WeakKeyDictionary[Any, Iterator[int]]):
    def __getitem__(self, model: Any) -> Iterator[int]:
        return self.setdefault(model, itertools.count(1))


class Participant(mesa.Agent):  # type: ignore[misc]
    """A named Mesa agent that knows its own data, the public environment and its inbox."""

    # Mesa 3.3 keeps its counters in a plain dict, so no model would ever be freed.
    _ids = _IdCounters()

    def __init__(self, model: mesa.Model, name: str) -> None:
        super().__init__(model)
        self.name = name

    @property
    def inbox(self) -> list[Message]:
        """The messages that reached this agent in the latest round."""
        inbox: list[Message] = self.model.post.inbox(self.name)
        return inbox

    def overrides(self, base: type, method: str) -> bool:
        """Whether this agent replaces a method of `base`, and so has to be asked on its own."""
        return method in self.__dict__ or getattr(type(self), method) is not getattr(base, method)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"
