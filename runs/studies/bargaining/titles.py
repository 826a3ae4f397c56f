"""What the parts of a bargaining report share: titles, and views of the result."""

from collections.abc import Iterable
from typing import cast

import pandas as pd

from ...results.result import Result
from .schema import BargainingScenario

CASE_TITLES = {
    "unmanaged": "Nothing planned",
    "alone": "Planned alone",
    "together": "Planned together",
}
_TITLES = {
    "nash": "Nash (the deal)",
    "key pro rata": "Key pro-rata",
    "key multi round": "Key multi-round",
    "mid market": "Mid-market",
    "kalai smorodinsky": "Kalai-Smorodinsky",
    "kalai-smorodinsky": "Kalai-Smorodinsky",
    "tlbo": "TLBO",
    "pso": "PSO",
    "ga": "GA",
    "lambda": "Lambda iteration",
}
_RULE_WORDS = {
    "payments": "The deal needs everyone's consent, so the saving is shared in proportion to the "
    "members' bargaining powers, whatever their size (the Nash bargaining solution).",
    "transfer-prices": "Each pair of members trades at one price from a list, chosen to share the "
    "saving as nearly in proportion to bargaining power as it can.",
    "sharing-price": "Buyers pay sellers the sharing price for each kWh, and nothing else moves, "
    "so a member's gain follows from what it buys and sells.",
    "shapley": "Each member gains what it adds to the saving, on average, when the members join "
    "one by one (the Shapley value).",
    "nucleolus": "The gains make the strongest reason that any group has to leave as weak as it "
    "can be (the nucleolus).",
    "market": "Each member pays what its energy is worth to the group in each step (the market "
    "split).",
}


def scenario_of(result: Result) -> BargainingScenario:
    return cast(BargainingScenario, result.scenario)


def is_grid_limited(result: Result) -> bool:
    """Whether load can be lost for want of a connection."""
    grid = scenario_of(result).grid
    return grid.mode == "islanded" or grid.limit_kw is not None


def by_case(result: Result, figure: str) -> list[float]:
    """A figure of the summary, such as "peak_kw", for each of `CASE_TITLES`."""
    return [result.summary[f"{case}_{figure}"] for case in ("unmanaged", "alone", "joint")]


def with_assets(result: Result) -> pd.DataFrame:
    """The members, and after them any assets, which have energies but no costs."""
    if "assets.csv" not in result.tables:
        return result.players
    return pd.concat([result.players, result.assets], ignore_index=True)


def device_columns(names: Iterable[str]) -> dict[str, str]:
    return {f"{name}_kw": device_title(name) for name in names}


def device_title(name: str) -> str:
    return {"car": "Cars", "heat_pump": "Heat pumps"}.get(name, name.replace("_", " ").capitalize())


def title_of(name: str) -> str:
    return _TITLES.get(name, name.capitalize().replace("Uniform", "Uniform price"))


def is_bargained(result: Result) -> bool:
    """Whether the bills are the Nash split. Earlier releases knew no other, and do not say."""
    return result.summary.get("settlement", "payments") in ("payments", "transfer-prices")


def gain_columns(result: Result) -> dict[str, str]:
    """The columns of `players` that hold a split, with their titles."""
    deal = {"gain": title_of("nash") if is_bargained(result) else "The deal"}
    return (deal if result.summary["agreed"] else {}) | {
        column: title_of(column.removeprefix("gain_").replace("_", " "))
        for column in result.players.columns
        if column.startswith("gain_")
    }


def rule_words(result: Result) -> str:
    """Why each member's share is what it is, without any member's figures."""
    if (kind := result.summary.get("settlement", "payments")) == "own rule":
        return f"It is the group's own rule. {result.summary['split_rule']}".strip()
    return _RULE_WORDS[kind]


def lost_load_price(result: Result) -> float:
    """As played. Results of earlier releases only have the one that was asked for."""
    asked = result.scenario.model_dump(include={"grid": {"lost_load_price"}})["grid"]
    return float((asked | result.summary)["lost_load_price"])
