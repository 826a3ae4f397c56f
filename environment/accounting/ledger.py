"""Who paid whom for what, and the checks that money and energy balance."""

import datetime as dt
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...solvers.arrays import Floats

GRID = "grid"
"""The party outside the community."""


class BalanceError(RuntimeError):
    """Energy or money went missing: a fault in Gridpact, not in the input."""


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

    def net_payments(self, to: str | None = None) -> dict[str, float]:
        """What each party paid, less what it received: in all, or in dealings with one other."""
        paid: defaultdict[str, float] = defaultdict(float)
        for entry in self.entries:
            if to in (None, entry.payer, entry.payee):
                paid[entry.payer] += entry.amount
                paid[entry.payee] -= entry.amount
        return paid

    def check_breaks_even(self, party: str) -> float:
        """Check that a go-between passed on all it took in. Returns what was left over."""
        left_over = abs(self.net_payments()[party])
        if not left_over <= 1e-9 * (1 + sum(entry.amount for entry in self.entries)):
            raise BalanceError(f"money does not balance: {party} is out by {left_over:.6g}.")
        return left_over

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.entries, columns=list(Entry._fields))
        return frame.astype({"day": "datetime64[ms]", "amount": "float64"})


def check_energy(place: str, inflow_kw: Floats, outflow_kw: Floats) -> float:
    """Check that what flows in flows out, in every hour. Returns the largest difference in kW."""
    error_kw = np.abs(inflow_kw - outflow_kw)
    worst = float(error_kw.max())
    if not worst <= 1e-7 * (1 + np.abs(inflow_kw).max()):
        hour = np.unravel_index(np.argmax(error_kw), error_kw.shape)[-1]
        raise BalanceError(f"energy does not balance {place}: {worst:.6g} kW out in hour {hour}.")
    return worst
