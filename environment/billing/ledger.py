"""Who paid whom for what."""

import datetime as dt
from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from .bills import Costs

GRID = "grid"
"""The party outside the community."""


class Entry(NamedTuple):
    day: dt.date
    payer: str
    payee: str
    item: str
    amount: float


class Ledger:
    """Payments between members, and with the outside."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []

    def record(self, day: dt.date, payer: str, payee: str, item: str, amount: float) -> None:
        """Book a payment. A negative amount is booked the other way round, and zero not at all."""
        if amount < 0:
            payer, payee = payee, payer
        if amount != 0:
            self.entries.append(Entry(day, payer, payee, item, abs(float(amount))))

    def record_grid_bill(self, day: dt.date, payer: str, costs: Costs) -> None:
        for item, amounts in costs.to_the_grid.items():
            self.record(day, payer, GRID, item, amounts.sum())

    def account(self, party: str) -> tuple[list[float], list[float]]:
        """The amounts that a party received, and those that it paid."""
        received = [entry.amount for entry in self.entries if entry.payee == party]
        return received, [entry.amount for entry in self.entries if entry.payer == party]

    def net_payments(self, to: str | None = None) -> dict[str, float]:
        """What each party paid, less what it received: in all, or in dealings with one other."""
        paid: defaultdict[str, float] = defaultdict(float)
        for entry in self.entries:
            if to in (None, entry.payer, entry.payee):
                paid[entry.payer] += entry.amount
                paid[entry.payee] -= entry.amount
        return paid

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.entries, columns=list(Entry._fields))
        return frame.astype({"day": "datetime64[ms]", "amount": "float64"})
