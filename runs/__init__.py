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

_HOMES = {
    "Result": "results.result",
    "ScenarioModel": "scenario_model",
    "build_model": "runner",
    "load_scenario": "scenario.loading",
    "open_run": "results.result",
    "open_sweep": "sweeps.driver",
    "run": "runner",
    "sweep": "sweeps.driver",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without the scientific libraries."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
