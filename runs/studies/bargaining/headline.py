"""What a bargaining result comes to, against one baseline: each site going alone."""

from typing import NamedTuple

from ...reporting.words import HALF_A_CENT, money, number, per_kwh, percent, period
from ...results.result import Result
from . import investment_report, planning_report
from .titles import lost_load_price, scenario_of

_LEAST_SHOWN_KWH = 0.05


class Spending(NamedTuple):
    """Money that is really paid, apart from the price that is put on lost load."""

    alone: float
    together: float
    lost_load_price: float
    loses_load: bool

    @classmethod
    def of(cls, result: Result) -> "Spending":
        summary, price = result.summary, lost_load_price(result)
        lost_kwh = summary["alone_unserved_kwh"], summary["unserved_kwh"]
        alone = summary["alone_cost"] - price * lost_kwh[0]
        together = summary["joint_cost"] - price * lost_kwh[1]
        return cls(alone, together, price, price * max(lost_kwh) >= HALF_A_CENT)

    @property
    def saving(self) -> float:
        return self.alone - self.together


def sentence(result: Result) -> str:
    summary, spent = result.summary, Spending.of(result)
    words = _money(result, spent)
    if investment_report.matters(result):
        words = f"{investment_report.sentence(result)} {words}"
    if traded := summary["agreed"] and _may_trade(result):
        words += _terms(result)
    if spent.loses_load:
        alone, together = _lost_load(result)
        change = f" Load not served goes from {alone} to {together}"
        words += change if traded else f" {alone} of load is not served"
        words += f"; the bills below count it at an assumed {per_kwh(spent.lost_load_price)}."
    words += planning_report.sentence(result)
    if summary["fixed_cost"] >= HALF_A_CENT:
        which = "Other" if investment_report.matters(result) else "The"
        words += f" {which} equipment costs {money(summary['fixed_cost'])} more either way."
    return words


def figures(result: Result) -> list[tuple[str, str]]:
    summary, spent = result.summary, Spending.of(result)
    last = f"{number(summary['transfer_kwh'])} kWh", "traded between sites"
    if spent.loses_load:
        alone, together = _lost_load(result)
        last = together, f"not served; alone {alone}"
    saved = "saved by sharing" if planning_report.matters(result) else "saved"
    cost = "cost with investment" if investment_report.matters(result) else "running cost"
    if investment_report.matters(result) and (built := investment_report.figures(result)):
        gain = money(spent.saving), "saved by the community, against each building alone"
        return built + [gain] * (_may_trade(result) and spent.saving >= 0)
    return [
        (money(spent.alone), f"{cost}, each alone"),
        (money(spent.together), f"{cost} together"),
        (money(abs(spent.saving)), saved if spent.saving > -HALF_A_CENT else "more spent"),
        last,
    ]


def energy(kwh: float) -> str:
    return f"{number(kwh, 0 if kwh >= 100 or kwh < _LEAST_SHOWN_KWH else 1)} kWh"


def _lost_load(result: Result) -> tuple[str, str]:
    return energy(result.summary["alone_unserved_kwh"]), energy(result.summary["unserved_kwh"])


def _may_trade(result: Result) -> bool:
    return len(result.players) > 1 or "assets.csv" in result.tables


def _terms(result: Result) -> str:
    """The assumption, charge or reward on which the saving rests."""
    scenario, summary = scenario_of(result), result.summary
    if scenario.sharing is None:
        return " They are taken to be behind one meter." * (scenario.grid.mode != "islanded")
    if scenario.sharing.reward is not None:
        return f" That counts a reward of {money(summary['saving_charges'])} for shared energy."
    if abs(summary["saving_charges"]) >= HALF_A_CENT:
        return f" That is after {money(-summary['saving_charges'])} in charges on shared energy."
    return " Shared energy is taken to bear no charges." * (summary["transfer_kwh"] > 0)


def _money(result: Result, spent: Spending) -> str:
    count, alone, span = len(result.players), money(spent.alone), period(result.summary)
    if investment_report.matters(result):
        if not _may_trade(result):
            return f"With any investment, the site pays {alone} over {span}."
        if result.summary["agreed"] and spent.saving >= HALF_A_CENT:
            return (
                f"Against each site building and running its own, the community saves "
                f"{money(spent.saving)} over {span}, investment counted."
            )
    if not _may_trade(result):
        return f"A single site has nobody to trade with. It pays {alone} over {span}."
    if not result.summary["agreed"]:
        return f"The {count:,} sites reached no agreement. Alone they pay {alone} over {span}."
    if abs(spent.saving) < HALF_A_CENT:
        return (
            f"Trading saves the {count:,} sites nothing. They pay {alone} over {span} either way."
        )
    amount = money(abs(spent.saving))
    change = f"save {amount}" if spent.saving > 0 else f"spend {amount} more"
    words = f"By trading, the {count:,} sites {change} over {span}"
    if abs(spent.saving) > spent.alone:
        return f"{words}."
    return f"{words}, {percent(abs(spent.saving), spent.alone)} of their running cost alone."
