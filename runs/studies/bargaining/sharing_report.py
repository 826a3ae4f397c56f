"""The parts of a bargaining report on meters, charges, the key and the sharing price."""

import pandas as pd

from ....environment.billing.bills import LOST_LOAD
from ...reporting.page import Block, Section, Table
from ...reporting.words import HALF_A_CENT, as_money, money
from ...results.result import Result
from . import investment_report, planning_report
from .bill_tables import PARTS
from .titles import scenario_of

_PART_TITLES = {
    "energy": "Energy",
    "charges": "Charges on sharing",
    "peaks": "Peaks",
    "fees": "Fees",
    "investment": "Investment",
    LOST_LOAD: "Load not served",
}


def saving_section(result: Result) -> Section:
    blocks: list[Block] = [_meters(result)]
    if "costs.csv" in result.tables:
        blocks.append(parts_table(result))
    if "lowest_sharing_price" in result.summary and result.summary["transfer_kwh"]:
        blocks.append(fair_prices(result))
    saving = "the saving by sharing" if planning_report.matters(result) else "the saving"
    return Section(f"Where {saving} comes from", blocks)


def parts_table(result: Result) -> Table:
    amounts = ["alone", "together", "saving"]
    shown = list(PARTS if investment_report.matters(result) else PARTS[:-1])
    costs, lost = result.costs, result.costs["item"] == LOST_LOAD
    shown += [LOST_LOAD] * bool(lost.any())
    parts = costs.groupby(costs["part"].mask(lost, LOST_LOAD))[amounts].sum()
    parts = parts.reindex(shown, fill_value=0.0)
    titles = _PART_TITLES | ({"charges": "Reward for sharing"} if is_rewarded(result) else {})
    rows = [[titles[str(part)], *map(money, row)] for part, row in parts.iterrows()]
    caption = "Energy is imports less exports, and any fuel and battery wear."
    caption += " Load not served has an assumed price, which nobody is paid." * bool(lost.any())
    totals = ["All", *map(money, parts.sum())]
    return Table(["Part", "Alone", "Together", "Saved"], rows, totals, caption)


def is_rewarded(result: Result) -> bool:
    sharing = scenario_of(result).sharing
    return sharing is not None and sharing.reward is not None


def fair_prices(result: Result) -> str:
    summary = result.summary
    ends = price_range(summary["lowest_sharing_price"], summary["highest_sharing_price"])
    if ends == "none":
        return "There is no flat sharing price at which every member is as well off as alone."
    return (
        "If members only paid each other one flat price per kWh, nobody would lose at any price "
        f"from {as_money(ends)}."
    )


def key_words(result: Result) -> str:
    """What the registered key costs; nothing under the best one."""
    sharing, loss = scenario_of(result).sharing, result.summary.get("key_loss", 0.0)
    if sharing is None or abs(loss) < HALF_A_CENT:
        return ""
    if loss > 0:
        return f' The key "{sharing.key}" costs {money(loss)} against the best matching.'
    return (
        f' The key "{sharing.key}" saves {money(-loss)} more than the best matching of net '
        "readings, because it also shares what a meter draws and feeds in within one step."
    )


def price_range(lowest: float | None, highest: float | None) -> str:
    return "none" if pd.isna(lowest) or pd.isna(highest) else f"{lowest:.4f} to {highest:.4f}"


def _meters(result: Result) -> str:
    scenario = scenario_of(result)
    if scenario.grid.mode == "islanded":
        return "All sites are taken to be on one private network, as if behind one meter."
    if scenario.sharing is None:
        return (
            "All sites are taken to be behind one meter, so energy between them bears no network "
            "charges or taxes. Homes with their own meters save less: add a [sharing] table."
        )
    scheme = (
        "Its supplier bills every kWh, and the buyer of a shared one gets a reward."
        if is_rewarded(result)
        else "A shared kWh bypasses the suppliers, and its buyer pays the sharing charge."
    )
    return f"Each site keeps its own meter and tariff. {scheme}{key_words(result)}"
