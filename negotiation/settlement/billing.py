"""From the flows and the agreed payments to each site's bills and the ledger."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...agents import Site
from ...agents.operator.operator import OPERATOR
from ...environment import Clock
from ...environment.billing.bills import (
    ASSETS,
    FUEL,
    SETTLEMENT,
    Line,
    amounts_of,
    lines_of,
    lump_line,
    meter_lines,
    trade_lines,
)
from ...environment.billing.ledger import GRID, Ledger
from ...environment.network.exchange import Exchange
from ...environment.network.network import Network
from ...environment.tariffs.items import Charge
from ...solvers.arrays import Floats, shares_of


def asset_parts(sites: Sequence[Site]) -> Floats:
    """Members own the group's assets in proportion to their bargaining power."""
    return shares_of(np.array([site.bargaining_power for site in sites], dtype=float))


def own_lines(clock: Clock, charges: Iterable[Iterable[Charge]]) -> list[Line]:
    """What each site bears for its own equipment."""
    rows = enumerate(charges)
    return [line for row, own in rows for line in lines_of(own, clock, slice(row, row + 1))]


def lines_together(
    network: Network,
    sites: Sequence[Site],
    flows: Exchange,
    payments: Floats,
    other_lines: Sequence[Line],
    prices: tuple[Floats, Floats] | None = None,
) -> list[Line]:
    """Bills that add up to each site's payment to the operator, and what it bears by itself.

    Energy between members is shown at `prices` for buying and for selling, or else at the sharing
    price. Whatever else the split moves is the settlement, which is spread over the months.
    """
    clock, lines = network.clock, list(meter_lines(network, flows))
    lines += trade_lines(clock, flows, *prices or [network.sharing_price(flows)] * 2)
    shape = len(sites), len(clock.bill_days)
    if (assets := np.array([[site.is_asset] for site in sites])).any():
        net_costs = amounts_of([*lines, *other_lines], shape) * assets
        amounts = asset_parts(sites)[:, None] * net_costs.sum(axis=0) - net_costs
        lines.append(lump_line(ASSETS, clock, amounts.sum(axis=1))._replace(amount=amounts))
    paid = (line for line in (*lines, *other_lines) if line.is_paid)
    rest = payments - amounts_of(paid, shape).sum(axis=1)
    if np.abs(rest).max() > 1e-12 * np.abs(payments).sum():
        lines.append(lump_line(SETTLEMENT, clock, rest))
    return [*lines, *other_lines]


def ledger_of(clock: Clock, names: Sequence[str], lines: Sequence[Line]) -> Ledger:
    """Each month the operator pays the grid, and each site pays the operator and for its fuel."""
    ledger, shape = Ledger(), (len(names), len(clock.bill_days))
    to_grid: dict[str, Floats] = defaultdict(lambda: np.zeros(shape[1]))
    for line in (line for line in lines if line.is_to_the_grid):
        to_grid[line.item] += line.amount.sum(axis=0)
    paid = amounts_of((line for line in lines if line.is_paid), shape)
    fuel = amounts_of((line for line in lines if line.item == FUEL), shape)
    for month, day in enumerate(clock.bill_days):
        for item, amounts in to_grid.items():
            ledger.record(day, OPERATOR, GRID, item, amounts[month])
        for row, name in enumerate(names):
            ledger.record(day, name, GRID, FUEL, fuel[row, month])
            ledger.record(day, name, OPERATOR, "energy", paid[row, month])
    return ledger
