"""What a kind of study has to provide."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import pandas as pd

from ...environment.clock import Clock
from ...negotiation.core.model import AgentClasses
from ...negotiation.core.trace import TraceLevel
from ...negotiation.settlement.split_rule import SplitRule
from ..reporting.page import Answer, Page
from ..results.result import Result
from ..scenario.inputs import Inputs
from ..scenario.schema import Scenario


class Steppable(Protocol):
    """A study under way."""

    running: bool
    converged: bool
    notes: list[str]

    @property
    def round(self) -> int: ...

    @property
    def progress(self) -> str: ...

    def step(self) -> None: ...


@dataclass(frozen=True)
class ModelOptions:
    """The choices of a run that are no part of the scenario."""

    trace: TraceLevel | None = None
    agent_classes: AgentClasses | None = None
    split_rule: SplitRule | None = None


@dataclass(frozen=True)
class Findings:
    """A study's own part of a result: figures for the summary, and tables by file name."""

    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    clock: Clock | None = None
    """The hours that the figures cover, if not all that were read."""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    """Notes on why the figures cannot be trusted. With any, the run has not converged."""
    built: Scenario | None = None
    """The scenario with the sizes that the run has chosen."""


ScenarioType = TypeVar("ScenarioType", bound=Scenario)
ModelType = TypeVar("ModelType", bound=Steppable)


@dataclass(frozen=True)
class Study(Generic[ScenarioType, ModelType]):
    """`answer` and `page` see the result alone, so they also work on one opened from disk."""

    schema: type[ScenarioType]
    build: Callable[[ScenarioType, Inputs, ModelOptions], ModelType]
    collect: Callable[[ScenarioType, ModelType], Findings]
    answer: Callable[[Result], Answer]
    page: Callable[[Result], Page]
    plots: tuple[Callable[..., None], ...]
    """Each takes a result and the axes to draw on. Users call them by name."""
    key_figures: tuple[str, ...]
    """The figures of the summary that a sweep's report shows, the main one first."""
    statements: Callable[[Result, Sequence[str] | None], Iterator[tuple[str, str]]] | None = None
    """The file name and the HTML of a page for each of those members, or for all."""
