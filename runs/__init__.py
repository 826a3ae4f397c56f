"""Scenarios in, results out."""

from typing import TYPE_CHECKING

from ..negotiation.core.exports import on_first_use

if TYPE_CHECKING:
    from .results.result import Result, open_run
    from .runner import build_model, run
    from .scenario.loading import load_scenario
    from .scenario_model import ScenarioModel
    from .sweeps.driver import open_sweep, sweep

__all__ = [
    "Result",
    "ScenarioModel",
    "build_model",
    "load_scenario",
    "open_run",
    "open_sweep",
    "run",
    "sweep",
]

__getattr__ = on_first_use(
    __name__,
    {
        "results.result": ("Result", "open_run"),
        "runner": ("build_model", "run"),
        "scenario.loading": ("load_scenario",),
        "scenario_model": ("ScenarioModel",),
        "sweeps.driver": ("open_sweep", "sweep"),
    },
)


def __dir__() -> list[str]:
    return __all__
