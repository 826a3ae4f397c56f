"""A scenario as a Mesa model that is made from plain keywords, for Mesa's own tools."""

import inspect
from types import FrameType
from typing import Any

import mesa

from ..environment.errors import InputError
from ..negotiation.core.collector import FigureCollector
from ..negotiation.core.model import AgentClasses
from ..negotiation.core.trace import TraceLevel
from .results.result import Result
from .runner import Run
from .scenario.loading import ScenarioLike, load_scenario
from .sweeps.folder import figures_of


class _SeedHiddenFromBatches:
    """Mesa 3.5's `batch_run` overwrites a `seed` that it sees, and otherwise passes `rng`."""

    def __get__(self, _: object, model: Any) -> inspect.Signature | None:
        if model.__init__ is ScenarioModel.__init__ and _batch_frame():
            return inspect.Signature([inspect.Parameter("kwargs", inspect.Parameter.VAR_KEYWORD)])
        return None


class ScenarioModel(mesa.Model):  # type: ignore[misc]
    """Steps a scenario's own model, for tools such as `mesa.batch_run`.

    Attributes:
        game: The scenario's own model, as `build_model` gives it.
        running: True until the last round has been played.
        result: The `Result`, set by the last round. None before that.
        datacollector: Has a row per round, and the summary's figures in the last.
    """

    __signature__ = _SeedHiddenFromBatches()

    def __init__(
        self,
        source: ScenarioLike,  # Not `scenario`, for which Mesa 3.5 has a use of its own.
        seed: int | None = None,
        trace: TraceLevel | None = "off",
        agent_classes: AgentClasses | None = None,
        *,
        rng: int | None = None,
        **kwargs: Any,  # SolaraViz knows open keywords by this name only.
    ) -> None:
        """Load the scenario, read its data and build its model.

        Args:
            source: Anything that `load_scenario` takes.
            seed: Replaces the scenario's seed. With None, each further iteration of
                `mesa.batch_run` takes the next seed after the scenario's.
            trace: What to keep of the messages, as for `run`. By default, nothing.
            agent_classes: Maps a member's name to your subclass of its agent, as for `run`.
            rng: Another name for `seed`, which `mesa.batch_run` uses in Mesa 3.5.
            **kwargs: Dotted scenario keys with their new values, such as `**{"time.days": 7}`.

        Raises:
            InputError: For bad input in the scenario, its data or these arguments.
        """
        if seed is not None and rng is not None:
            raise InputError("seed and rng both set the seed. Give one of the two.")
        seed = rng if seed is None else seed
        loaded = load_scenario(source, kwargs if seed is None else kwargs | {"seed": int(seed)})
        if seed is None and (iteration := _batch_iteration()):
            loaded = load_scenario(loaded, {"seed": loaded.seed + iteration})
        super().__init__(rng=loaded.seed)
        self._run = Run(loaded, trace, agent_classes)
        self.running: bool = True
        self.game: Any = self._run.model
        self.result: Result | None = None
        self.datacollector = FigureCollector()

    def step(self) -> None:
        """Play one round and record its figures. After the last round it does nothing.

        Raises:
            InputError: If bad input, or an answer from your own agent, stops the round.
        """
        if not self.running:
            return
        self._run.step()
        self.running = self.game.running
        figures = {"round": self.game.round, **(getattr(self.game, "history", None) or [{}])[-1]}
        if not self.running:
            self.result = self._run.result()
            figures |= figures_of(self.result.summary) | {"seed": self.result.summary["seed"]}
        self.datacollector.record(self, figures)


def _batch_iteration() -> int:
    """Mesa does not tell a model which iteration it is, so that is looked up in its caller."""
    frame = _batch_frame()
    return 0 if frame is None else int(frame.f_locals.get("iteration", 0))


def _batch_frame() -> FrameType | None:
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    return frame
