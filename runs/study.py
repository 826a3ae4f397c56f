"""What a kind of study has to provide, and where each kind lives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import pandas as pd

from ..environment.clock import Clock
from ..environment.errors import InputError, suggest
from .schema import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..negotiation.model import AgentClasses
    from ..negotiation.trace import TraceLevel
    from .inputs import Inputs
    from .reporting.page import Answer, Page
    from .result import Result

STUDIES = ("bargaining", "pricing", "sizing", "forecast", "community")
"""Each is a package beside this module, whose `study` module defines `STUDY`."""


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


@dataclass(frozen=True)
class Findings:
    """A study's own part of a result: figures for the summary, and tables by file name."""

    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    clock: Clock | None = None
    """The hours that the figures cover, if not all that were read."""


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
    plots: tuple[Callable[..., Axes], ...]
    """Each takes a result and, optionally, axes. Users call them by name."""
    key_figures: tuple[str, ...]
    """The figures of the summary that a sweep's report shows, the main one first."""


def study_named(name: object) -> Study[Any, Any]:
    if name is None:
        raise InputError(f"study: is missing. Choose from: {', '.join(STUDIES)}.")
    if name not in STUDIES:
        raise InputError(f"study: {name!r} is not a study. {suggest(str(name), STUDIES)}")
    study: Study[Any, Any] = import_module(f".{name}.study", __package__).STUDY
    return study
