"""A scenario as a Mesa model that is made from plain keywords, for Mesa's own tools."""

from typing import Any

import mesa

from ..negotiation.core.collector import FigureCollector
from ..negotiation.core.model import AgentClasses
from ..negotiation.core.trace import TraceLevel
from .results.result import Result
from .runner import Run
from .scenario.loading import ScenarioLike, load_scenario
from .sweeps.folder import figures_of


class ScenarioModel(mesa.Model):  # type: ignore[misc]
    """Steps a scenario's own model, which is `game`. Other keywords are dotted scenario keys.

    `datacollector` has a row per round, and the summary's figures in the last.
    """

    def __init__(
        self,
        source: ScenarioLike,  # Not `scenario`, for which Mesa 3.5 has a use of its own.
        seed: int | None = None,
        trace: TraceLevel | None = "off",
        agent_classes: AgentClasses | None = None,
        **kwargs: Any,  # SolaraViz knows open keywords by this name only.
    ) -> None:
        loaded = load_scenario(source, kwargs if seed is None else kwargs | {"seed": int(seed)})
        super().__init__(rng=loaded.seed)
        self._run = Run(loaded, trace, agent_classes)
        self.running: bool = True
        self.game: Any = self._run.model
        self.result: Result | None = None
        """Set by the last round."""
        self.datacollector = FigureCollector()

    def step(self) -> None:
        if not self.running:
            return
        self._run.step()
        self.running = self.game.running
        figures = {"round": self.game.round, **(getattr(self.game, "history", None) or [{}])[-1]}
        if not self.running:
            self.result = self._run.result()
            figures |= figures_of(self.result.summary)
        self.datacollector.record(self, figures)
