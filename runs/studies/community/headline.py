"""What a community's result says first: the net saving, its parts, and what it rests on."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...reporting.page import Table
from ...reporting.words import HALF_A_CENT, listed, money, number, per_kwh, percent, period
from ...results.result import Result
from .savings import net_figures, with_net_gains

_PARTS = {
    "trading": "Members trade",
    "building": "The units are built",
    "pricing": "Users answer the operator's prices",
}
_LEAST_KWH = 0.05


def members(result: Result) -> pd.DataFrame:
    """The players with their net gains, which results of earlier versions did not save."""
    players = result.players
    return players if "net_gain" in players else with_net_gains(players, result.ledger)


def sentence(result: Result) -> str:
    summary, players = _summary(result), members(result)
    when = f"Day by day over {period(summary)}"
    if len(players) == 1 and "units.csv" not in result.tables:
        lead = f"{when}, the one member pays {money(summary['joint_cost'])}."
        if summary["unserved_kwh"] < _LEAST_KWH:
            return " ".join([lead, *_missing_energy(summary)])
        paid, kwh = money(players["payment"].sum()), number(summary["unserved_kwh"], 1)
        return f"{when}, the one member pays {paid}, and {kwh} kWh are not served{_at(summary)}."
    saving = summary["net_saving"]
    change = f"saving of {money(saving)}" if saving > -HALF_A_CENT else f"loss of {money(-saving)}"
    # A percentage of lost load would only reflect the price that is assumed for it.
    if summary["baseline_cost"] > abs(saving) and not _loses_load(summary):
        change += f" ({percent(abs(saving), summary['baseline_cost'])})"
    who = f"the {len(players):,} members make" if len(players) > 1 else "the one member makes"
    words = f"{when}, {who} a net {change} against {baseline(result)}"
    if summary["new_equipment_cost"]:
        words += f", after {money(summary['new_equipment_cost'])} for new equipment"
    return " ".join([f"{words}.", *_details(summary, players)])


def baseline(result: Result) -> str:
    return "no units and no trading" if "units.csv" in result.tables else "going alone"


def figures(result: Result) -> list[tuple[str, str]]:
    summary = _summary(result)
    shown = [(money(summary["net_saving"]), f"net saving against {baseline(result)}")]
    if _has_subsidy(summary):
        shown.append((money(summary["subsidy"]), "subsidy, not counted in that"))
    if _loses_load(summary):
        if "money_saving" in summary:
            shown.append((money(summary["money_saving"]), "of it without lost load"))
        shown.append((f"{number(summary['unserved_kwh'], 1)} kWh", f"not served{_at(summary)}"))
    shown.append((percent(summary["self_sufficiency"], 1, 0), "of the load met from within"))
    shown.append((f"{number(summary['peak_import_kw'], 1)} kW", "peak import"))
    if summary["forecast_error_cost"] is not None:
        shown.append((money(summary["forecast_error_cost"]), "lost to forecast error"))
    return shown


def parts_tables(result: Result) -> list[Table]:
    """The net saving stage by stage, if it has more than one part."""
    summary = _summary(result)
    if len(parts := _parts(summary)) < 2:
        return []
    cost = summary["baseline_cost"]
    rows = [[baseline(result).capitalize(), money(cost), ""]]
    for name, saving in parts.items():
        rows.append([_PARTS[name], money(cost := cost - saving), money(saving)])
    footer = ["Net saving", "", money(summary["net_saving"])]
    caption = "Each row adds to the one above. New equipment is counted, and subsidies are not."
    return [Table(["Stage", "All members' cost", "Saving"], rows, footer, caption)]


def _summary(result: Result) -> dict[str, Any]:
    return net_figures(members(result)) | result.summary


def _parts(summary: dict[str, Any]) -> dict[str, float]:
    return {name: saving for name in _PARTS if (saving := summary.get(f"{name}_saving"))}


def _has_subsidy(summary: dict[str, Any]) -> bool:
    return bool(abs(summary["subsidy"]) >= HALF_A_CENT)


def _loses_load(summary: dict[str, Any]) -> bool:
    return bool(max(summary["unserved_kwh"], summary.get("baseline_unserved_kwh", 0)) >= _LEAST_KWH)


def _at(summary: dict[str, Any]) -> str:
    price = summary.get("lost_load_price")
    return "" if price is None else f", at an assumed {per_kwh(price)}"


def _missing_energy(summary: dict[str, Any]) -> Iterator[str]:
    together, alone = (summary.get(f"{case}missing_energy_cost", 0.0) for case in ("", "alone_"))
    if max(together, alone) >= HALF_A_CENT:
        yield (
            f"Batteries that end emptier are charged {money(together)} together and "
            f"{money(alone)} alone."
        )


def _details(summary: dict[str, Any], players: pd.DataFrame) -> Iterator[str]:
    if _loses_load(summary):
        lost = f"{number(summary['unserved_kwh'], 1)} kWh are not served"
        if "money_saving" in summary:
            paid = summary["money_saving"]
            yield (
                f"In money they {'save' if paid > -HALF_A_CENT else 'lose'} {money(abs(paid))}. "
                f"The other {money(summary['lost_load_saving'])} is lost load{_at(summary)}: "
                f"{lost}, against {number(summary['baseline_unserved_kwh'], 1)}."
            )
        else:
            yield f"That counts lost load at an assumed price: {lost}."
    yield from _missing_energy(summary)
    if len(parts := _parts(summary)) > 1:
        amounts = [f"{name} {money(saving)}" for name, saving in parts.items()]
        yield f"The parts are {listed(amounts)}."
    losers = int((players["net_gain"] < -HALF_A_CENT).sum())
    worse = f"{losers:,} {'member is' if losers == 1 else 'members are'}" if losers else "nobody is"
    if _has_subsidy(summary):
        yield f"A subsidy of {money(summary['subsidy'])} comes on top; with it, {worse} worse off."
    else:
        yield f"{worse.capitalize()} worse off."
