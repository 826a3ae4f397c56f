"""What the reports and statements of all games say in the same words."""

from collections.abc import Mapping, Sequence
from typing import Any

from .words import HALF_A_CENT, counted, money


def compared(change: float, more: str = "more", less: str = "less") -> str:
    """Such as "2.50 less than", or "the same as"."""
    if abs(change) < HALF_A_CENT:
        return "the same as"
    return f"{money(abs(change))} {more if change > 0 else less} than"


def played(summary: Mapping[str, Any]) -> str:
    return f"{counted(summary['rounds'], 'round')} in {summary['seconds']:.1f} s."


def balanced(summary: Mapping[str, Any]) -> str:
    """What the two checks of every run found."""
    return (
        f"Energy balances in every step (largest difference {summary['energy_error_kw']:.0e} kW), "
        f"and every payment is accounted for (difference {summary['money_error']:.0e})."
    )


def step_assumption(minutes: int) -> str:
    length, span = ("one hour", "an hour") if minutes == 60 else (f"{minutes} minutes", "a step")
    return f"The step is {length}, so peaks and trade within {span} are not seen."


def run_assumptions(day_weights: Sequence[float] | None = None) -> list[str]:
    """The assumptions with which every report ends."""
    weights = ", ".join(f"{weight:g}" for weight in day_weights or ())
    typical = f"Each simulated day is a typical one, counted this often: {weights}."
    settings = "Every setting, defaults included, is in scenario.toml beside this report."
    return [typical, settings] if weights else [settings]
