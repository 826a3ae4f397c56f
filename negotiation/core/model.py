"""The Mesa model that all negotiations build on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeVar

import mesa
import pandas as pd

from ...agents.messages.base import EVERYONE
from ...agents.operator.operator import OPERATOR
from ...environment.billing.ledger import GRID
from ...environment.errors import InputError, suggest
from .collector import FigureCollector
from .games import RoundFigures, Rounds
from .post import Post
from .trace import TraceLevel
from .views import MessageViews

AgentClasses = Mapping[str, type]
AgentType = TypeVar("AgentType")


class NegotiationModel(mesa.Model, MessageViews):  # type: ignore[misc]
    """One `step()` is one round of messages. A subclass gives the rounds in `play`.

    `play` sets `running` to False before it yields its last round.

    Attributes:
        running: False once the last round is played.
        converged: Whether the result met its aim for accuracy.
        history: The figures of each round so far.
        notes: What a reader of the results should know, as sentences.
        post: Delivers the messages, and keeps the trace.
    """

    def __init__(self, *, seed: int | None = 0, trace: TraceLevel | None = None) -> None:
        super().__init__(rng=int(seed or 0))
        self.post = Post(trace)
        self.running = True
        self.converged = False
        self.history: list[RoundFigures] = []
        self.datacollector = FigureCollector()
        self.notes: list[str] = []
        self._rounds: Rounds | None = None

    @property
    def round(self) -> int:
        """The number of rounds played."""
        return len(self.history)

    @property
    def progress(self) -> str:
        """A few words on how far the negotiation has come."""
        return f"round {self.round}"

    def play(self) -> Rounds:
        """The rounds, as a generator that yields each one's figures. `step` drives it."""
        raise NotImplementedError

    def step(self) -> None:
        """Play one round, unless the game is over."""
        if not self.running:
            return
        if self._rounds is None:
            self._rounds = self.play()
        self.post.start_round()
        try:
            figures = next(self._rounds)
        except BaseException:
            self.running = False  # A generator cannot go on after an error.
            raise
        self.history.append({"round": self.post.round, **figures})
        self.datacollector.record(self, self.history[-1])

    @property
    def messages(self) -> pd.DataFrame:
        """The trace so far, as `messages.parquet` would hold it."""
        return self.post.trace.to_frame()

    def _all_messages(self) -> pd.DataFrame:
        return self.messages


def check_agent_classes(agent_classes: AgentClasses | None) -> None:
    if not isinstance(agent_classes, Mapping | None):
        raise InputError('agent_classes must map names to classes, as in {"school": MySite}.')
    for name, chosen in (agent_classes or {}).items():
        if not isinstance(name, str) or not isinstance(chosen, type):
            raise InputError(
                f"agent_classes: {name!r} is mapped to {chosen!r}. Map each member's name to a "
                'class, as in {"school": MySite}; for several, use dict.fromkeys(names, MySite).'
            )


def check_members(names: Sequence[str], agent_classes: AgentClasses) -> None:
    """Names address messages and ledger entries, so they must be unique."""
    check_agent_classes(agent_classes)
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the name '{name}' is used {count} times. Give each its own name.")
        if name in (OPERATOR, GRID, EVERYONE) or not name.strip():
            raise InputError(f"the name '{name}' is reserved. Choose another.")
    for name in set(agent_classes) - {*names, OPERATOR}:
        raise InputError(f"agent_classes: no agent is named '{name}'. {suggest(name, names)}")


def class_for(name: str, base: type[AgentType], agent_classes: AgentClasses) -> type[AgentType]:
    """The class that the user chose for an agent, or else `base`."""
    chosen = agent_classes.get(name, base)
    if not (isinstance(chosen, type) and issubclass(chosen, base)):
        raise InputError(f"agent_classes: '{name}' needs a subclass of {base.__name__}.")
    return chosen
