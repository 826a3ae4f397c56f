"""What a sizing result says first: the gain over building nothing, and what it rests on.

Results saved by earlier versions have no such gain, so theirs give the profit.
"""

from collections.abc import Iterator
from typing import cast

from ....agents.sizing.market import UNSERVED_PRICE_FACTOR
from ...reporting.words import number, percent, whole_money
from ...results.result import Result
from . import plots, report_tables
from .report_tables import Network
from .schema import SizingScenario


def sentence(result: Result) -> str:
    networks = result.summary["networks"]
    best = max(networks, key=_figure)
    words = [_verdict(result, best), *_drivers(result, best)]
    if len(networks) == 1:
        return " ".join(words)
    least = min(map(_figure, networks))
    if _is_slight(_figure(best) - least, least):
        lead = f"The {len(networks)} separate microgrids do equally well."
    else:
        lead = f"Of {len(networks)} separate microgrids, {best['name']} does best."
    return " ".join([lead, *words])


def figures(result: Result) -> list[tuple[str, str]]:
    networks, shown = result.summary["networks"], []
    for network in sorted(networks, key=_figure, reverse=True)[:2]:
        where = f"{network['name']}: " if len(networks) > 1 else ""
        what = "gain a year over building nothing" if "grand_gain" in network else "profit a year"
        shown.append((whole_money(_figure(network)), where + what))
        grand = report_tables.grand(result, network)
        if "net_subsidy" in grand and abs(subsidy := grand["net_subsidy"].sum()) >= 0.5:
            shown.append((whole_money(subsidy), f"{where}subsidy counted in that"))
    if len(networks) == 1:
        energy = plots.compared(result).iloc[0]
        served = percent(energy["served_kwh"], energy["load_kwh"])
        shown.append((served, "of the load served by the units"))
        if energy["unserved_kwh"] >= 0.5:
            shown.append((f"{number(energy['unserved_kwh'])} kWh", "a year not served"))
    return shown


def _figure(network: Network) -> float:
    return float(network.get("grand_gain", network["grand_profit"]))


def _is_slight(difference: float, figure: float) -> bool:
    """Whether a difference is within what the searches leave open."""
    return difference < max(1e-4 * abs(figure), 0.5)


def _does(network: Network, figure: float) -> str:
    if "grand_gain" not in network:
        return f"{'earn' if figure >= 0 else 'lose'} {whole_money(abs(figure))} a year"
    how = "better" if figure >= 0 else "worse"
    return f"do {whole_money(abs(figure))} a year {how} than by building nothing, equipment paid"


def _verdict(result: Result, network: Network) -> str:
    figure, count = _figure(network), len(network["units"])
    where = f" of {network['name']}" if len(result.summary["networks"]) > 1 else ""
    does = _does(network, figure)
    grand = report_tables.grand(result, network)
    if (grand["bound"] == "fixed").all():
        return f"At the stated capacities, the units{where} {does}."
    if not grand["capacity"].any():
        return f"On these terms, the best that the units{where} can do is to build nothing."
    if count == 1:
        built = f"{report_tables.size(grand['capacity'].iloc[0])} "
        built += report_tables.measure(grand["kind"].iloc[0])
        return f"With {built}, its best size, {network['units'][0]} would {does}."
    together = f"Together, the {count} units{where} {does}"
    alone = report_tables.each_alone(result, network)
    if alone is None:
        return f"{together}."
    if alone["ending"] != "equilibrium":
        return f"{together}; with each on its own, no equilibrium was found."
    apart = alone.get("total_gain", alone["total_profit"])
    if _is_slight(figure - apart, figure):
        return f"{together}; with each on its own, about the same."
    return f"{together}; with each on its own, that figure is {whole_money(apart)}."


def _drivers(result: Result, network: Network) -> Iterator[str]:
    """The assumed terms behind the grand coalition's gain."""
    if "grand_gain" not in network:
        return
    grand = report_tables.grand(result, network)
    unbuilt_imports = -network["unbuilt_profit"] - network["unbuilt_unserved_cost"]
    counted = {
        "subsidy": grand["net_subsidy"].sum(),
        "imports no longer paid for": unbuilt_imports - grand["import_cost"].sum(),
    }
    if named := [
        f"{whole_money(part)} of {what}" for what, part in counted.items() if abs(part) >= 0.5
    ]:
        whose = "joint gain" if len(grand) > 1 else "gain"
        yield f"The {whose} counts {' and '.join(named)}."
    exports = grand["export_income"].sum()
    if cast(SizingScenario, result.scenario).sizing.export_price is None and exports >= 0.5:
        # Stored energy is sold twice and bought once, so charging is taken off.
        income = (grand[["sales", "subsidy", "reserve"]].sum(axis=1) - grand["charging_cost"]).sum()
        share = f" ({percent(exports, income, 0)})" if income >= exports * (1 - 1e-9) else ""
        yield (
            f"Of the income, {whole_money(exports)}{share} is export paid at the full price; set "
            "sizing.export_price if exports earn less."
        )
    unserved_kwh = plots.compared(result, network["name"])["unserved_kwh"].iloc[0]
    unbuilt_kwh = network["unbuilt_unserved_kwh"]
    if max(unserved_kwh, unbuilt_kwh) < 0.5:
        return
    lost = f"{number(unserved_kwh)} kWh a year are not served"
    if not grand["capacity"].any():
        yield f"{lost}, at an assumed {UNSERVED_PRICE_FACTOR:g} times the price."
        return
    avoided = network["unbuilt_unserved_cost"] - grand["unserved_cost"].sum()
    yield (
        f"{lost}, against {number(unbuilt_kwh)} with nothing built. At an assumed "
        f"{UNSERVED_PRICE_FACTOR:g} times the price that makes {whole_money(avoided)} of the "
        f"gain, and {whole_money(network['grand_gain'] - avoided)} is money."
    )
