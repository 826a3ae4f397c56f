"""A page for each member, which holds no other member's figures."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ....environment.billing import bills
from ....environment.clock import in_zone
from ....environment.errors import InputError, suggest
from ....solvers.arrays import Floats
from ...reporting.page import Block, Page, Section, Table
from ...reporting.sentences import compared
from ...reporting.words import HALF_A_CENT, capitalised, in_money, money, number, period
from ...results.result import Result
from .group_table import device_names
from .titles import rule_words

_LONGEST_FILE_NAME = 60
_DEVICE_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def statements(result: Result, members: Sequence[str] | None = None) -> Iterator[tuple[str, str]]:
    """The file name and the HTML of those members' pages, or of everyone's."""
    if "bills.csv" not in result.tables:
        raise InputError(
            "this result has no bills.csv, from which statements are made. Run its scenario again, "
            "on real days rather than time.day_weights, and with sites as its only members."
        )
    files = file_names(list(result.players["name"]))
    for unknown in set(members or ()) - set(files):
        raise InputError(f"no member is named '{unknown}'. {suggest(unknown, files)}")
    own_rows = result.bills.groupby("name").indices
    for name in members or files:
        yield files[name], _statement(result, name, result.bills.iloc[own_rows.get(name, [])])


def file_names(names: Sequence[str]) -> dict[str, str]:
    """Letters and digits of any script are kept. No two differ by case alone."""
    taken: set[str] = set()
    files = {}
    for name in names:
        kept = "".join(c if unicodedata.category(c)[0] in "LMN" or c == "_" else " " for c in name)
        stem = "-".join(kept.split())[:_LONGEST_FILE_NAME] or "member"
        stem = file = f"{stem}-member" if _DEVICE_NAMES.fullmatch(stem) else stem
        count = 1
        while file.casefold() in taken:
            file = f"{stem}-{(count := count + 1)}"
        taken.add(file.casefold())
        files[name] = f"{file}.html"
    return files


def _statement(result: Result, name: str, own: pd.DataFrame) -> str:
    from ...reporting.html import render_page

    summary = result.summary
    alone, together, gain = _totals(own)
    paying, change = f"pay {money(together)}", compared(-gain)
    if together < 0:
        paying, change = f"earn {money(-together)}", compared(gain, "better", "worse")
    sentence = f"In the community you {paying} over {period(summary)}, which is {change} alone."
    figures = [
        (money(alone), "alone"),
        (money(together), "in the community"),
        (money(abs(gain)), "your gain" if gain > -HALF_A_CENT else "your loss"),
    ]
    why = (
        rule_words(result)
        if summary.get("agreed", True)
        else "There is no agreement, so you pay what you would pay alone."
    )
    if summary.get("agreed", True) and (own["item"] == bills.SETTLEMENT).any():
        why += " The settlement is the payment that brings your bill to that share."
    if (own["item"] == bills.ASSETS).any():
        why += (
            " Shared assets are your part of what the group's equipment costs, less what it earns. "
            "That part follows your bargaining power."
        )
    if own["item"].str.startswith("investment").any():
        why += " Investment is the repayment, interest and upkeep of what you would build."
    if "forecaster" in summary:
        why += " Each day was planned on forecasts, and billed as it really went."
    if (own["item"] == "imbalance").any():
        why += " Imbalance is what your forecast errors cost. Reacting is pay for absorbing errors."
    if device_names(result.tables):
        why += _unplanned(result, name, alone)
    sections = [Section("Why this is your share", [why])]
    months = [(f"{pd.Timestamp(str(month)):%B %Y}", rows) for month, rows in own.groupby("month")]
    if len(months) > 1:
        sections.append(Section("Month by month", [_by_month(months)]))
        sections.append(Section("The whole period", _by_item(own)))
    sections += [Section(month, _by_item(rows)) for month, rows in months]
    start = in_zone(pd.Timestamp(summary["start"]), summary["zone"])
    particulars = (
        f"A simulation of {period(summary)} from {start:%d %B %Y}, not an invoice. Prices are "
        "averages, and a negative amount is paid to you. Amounts are rounded one by one."
    )
    if (own["unit"] == "kW-month").any():
        particulars += (
            " A kW-month is the billed peak in kW, times the part of the month that was simulated."
        )
    title = " · ".join(filter(None, [f"Statement for {name}", result.scenario.title]))
    notes = [] if summary["converged"] else ["The plans are not proven to be the cheapest."]
    return render_page(
        title, Page(sentence, figures, sections, []), notes, particulars, summary["converged"]
    )


def _unplanned(result: Result, name: str, alone: float) -> str:
    """A member who compares `alone` with today's bill should know that it is already planned."""
    unmanaged = result.players["unmanaged_cost"][result.players["name"] == name].iloc[0]
    if abs(unmanaged - alone) < HALF_A_CENT:
        return ""
    return (
        " Both bills take your equipment to be run at the cheapest times. With nothing planned, "
        f"your bill alone would be {money(unmanaged)}."
    )


def _totals(own: pd.DataFrame) -> tuple[float, float, float]:
    """What those rows of the bills come to alone and together, and the gain."""
    alone, together = (own["amount"][own["case"] == case].sum() for case in ("alone", "together"))
    return alone, together, alone - together


def _by_month(months: Sequence[tuple[str, pd.DataFrame]]) -> Table:
    columns = {"alone": "Alone", "together": "Together", "gain": "Gain"}
    totals = [(month, *_totals(own)) for month, own in months]
    return Table.of_members("Month", pd.DataFrame(totals, columns=["name", *columns]), columns)


def _by_item(own: pd.DataFrame) -> list[Block]:
    tables: list[Block] = []
    for case, heading in ("alone", "Alone"), ("together", "In the community"):
        totals: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(2))
        for _, _, its_case, item, quantity, unit, amount in own.to_numpy():
            if its_case == case:
                totals[item, unit] += quantity, amount
        shown = (item for item in totals.items() if np.abs(item[1]).max() >= HALF_A_CENT)
        rows = [_row(*what, *total) for what, total in shown]
        footer = ["Total", "", "", money(sum(amount for _, amount in totals.values()))]
        tables.append(Table([heading, "Quantity", in_money("Price"), "Amount"], rows, footer))
    return tables


def _row(item: str, unit: str, quantity: float, amount: float) -> list[str]:
    if (unit == "month" and not item.endswith("fee")) or quantity < HALF_A_CENT:
        return [capitalised(item), "", "", money(amount)]
    paid_to_member = item in ("export", bills.SOLD, "sharing reward")
    price = number((-amount if paid_to_member else amount) / quantity, 4 if unit == "kWh" else 2)
    counted = f"{number(quantity, 1 if unit == 'kWh' else 2)} {unit}"
    return [capitalised(item), counted, price, money(amount)]
