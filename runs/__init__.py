"""Scenarios in, results out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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

_NAMES_BY_MODULE = {
    "results.result": ("Result", "open_run"),
    "runner": ("build_model", "run"),
    "scenario.loading": ("load_scenario",),
    "scenario_model": ("ScenarioModel",),
    "sweeps.driver": ("open_sweep", "sweep"),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without the scientific libraries."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
