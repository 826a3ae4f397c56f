"""The bills of a finished bargaining model, and what they say of where the saving comes from."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....environment import Clock
from ....environment.billing.bills import MEMBERS, Line
from ....negotiation.settlement.outcome import BargainingOutcome

PARTS = ("energy", "charges", "peaks", "fees", "investment")
_PART_OF = {"shared": "charges", "peaks": "peaks", "fees": "fees", "investment": "investment"}


def bills_table(
    alone: Sequence[Line], together: Sequence[Line], clock: Clock, names: Sequence[str]
) -> pd.DataFrame:
    """A row for each site, month, case and item that has a quantity or an amount."""
    months, everyone = np.array([f"{day:%Y-%m}" for day in clock.bill_days]), np.arange(len(names))
    lines, pieces = [*alone, *together], []
    for number, line in enumerate(lines):
        rows, columns = at = np.nonzero((line.quantity != 0) | (line.amount != 0))
        place = everyone[line.rows][rows], columns, np.full_like(rows, number)
        pieces.append([*place, line.quantity[at], line.amount[at] + 0.0])
    site, month, numbers, quantity, amount = map(np.concatenate, zip(*pieces, strict=True))
    table = pd.DataFrame(
        {
            "name": pd.Series(names).array[site],
            "month": months[month],
            "case": np.where(numbers < len(alone), "alone", "together"),
            "item": np.array([line.item for line in lines])[numbers],
            "quantity": quantity,
            "unit": np.array([line.unit for line in lines])[numbers],
            "amount": amount,
        }
    )
    return table.iloc[np.lexsort([numbers, month, site])].reset_index(drop=True)


def costs_table(outcome: BargainingOutcome) -> pd.DataFrame:
    """The whole group's cost by item. What members pay each other cancels."""
    totals: dict[tuple[str, str], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for case, lines in enumerate([outcome.alone_lines, outcome.lines]):
        for line in lines:
            if line.part != MEMBERS:
                totals[_PART_OF.get(line.part, "energy"), line.item][case] += float(
                    line.amount.sum()
                )
    rows = [
        (*item, alone, together, alone - together) for item, (alone, together) in totals.items()
    ]
    rows.sort(key=lambda row: PARTS.index(row[0]))
    return pd.DataFrame(rows, columns=["part", "item", "alone", "together", "saving"])


def saving_parts(costs: pd.DataFrame) -> dict[str, float]:
    return {f"saving_{part}": float(costs["saving"][costs["part"] == part].sum()) for part in PARTS}
