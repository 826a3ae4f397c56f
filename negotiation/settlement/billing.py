"""From the flows and the agreed payments to each site's bills and the ledger."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...agents import Site
from ...agents.operator.operator import OPERATOR
from ...environment import Clock, Environment
from ...environment.billing import bills
from ...environment.billing.bills import Line, amounts_of, meter_lines
from ...environment.billing.ledger import GRID, Ledger
from ...environment.devices.choice import SIZE_UNITS
from ...environment.network.exchange import Exchange
from ...environment.network.meters import sharing_price
from ...environment.premises import Powers, Premises
from ...solvers.arrays import Floats, shares_of

_ALL = slice(None)


Built = tuple[Premises, Powers]


def asset_parts(sites: Sequence[Site]) -> Floats:
    """Members own the group's assets in proportion to their bargaining power."""
    return shares_of(np.array([site.bargaining_power for site in sites], dtype=float))


def lines_alone(sites: Sequence[Site], built: Sequence[Built]) -> list[Line]:
    lines = list(_own_lines(built))
    for row, site in enumerate(sites):
        if site.is_asset:
            continue
        lines += meter_lines(
            site.premises.grid, site.environment.clock, site.alone_exchange(), slice(row, row + 1)
        )
    return lines


def lines_together(
    environment: Environment,
    sites: Sequence[Site],
    built: Sequence[Built],
    flows: Exchange,
    payments: Floats,
    pair_prices: Floats | None,
) -> list[Line]:
    """Energy between members is shown at the pairs' prices or the sharing price.

    Whatever else the split moves is the settlement, which is spread over the months by their hours.
    """
    clock, names = environment.clock, [site.name for site in sites]
    lines: list[Line] = []
    own_lines = list(_own_lines(built))
    if sharing := environment.sharing:
        for row, name in enumerate(names):
            meter = sharing.meters[name]
            lines += meter_lines(meter.grid, clock, flows.of_row(row), slice(row, row + 1), meter)
    else:
        lines += meter_lines(environment.grid, clock, flows, _ALL)
    if pair_prices is None:
        buying = selling = sharing_price(environment, names, flows)
    else:
        pair_prices = np.nan_to_num(pair_prices)
        buying, selling = (pair_prices @ shares_of(kw) for kw in (flows.sold_kw, flows.bought_kw))
    for item, power_kw, price in (
        (bills.BOUGHT, flows.bought_kw, buying),
        (bills.SOLD, flows.sold_kw, -selling),
    ):
        lines.append(
            Line(
                item,
                "kWh",
                _ALL,
                clock.sums(power_kw, "month"),
                clock.sums(power_kw * price, "month"),
            )
        )
    months = np.outer(np.ones(len(sites)), clock.sums(clock.months_per_hour, "month"))
    if (assets := np.array([site.is_asset for site in sites])).any():
        net_costs = amounts_of([*lines, *own_lines], months.shape) * assets[:, None]
        parts = asset_parts(sites)[:, None]
        amounts = parts * net_costs.sum(axis=0) - net_costs
        lines.append(Line(bills.ASSETS, "month", _ALL, (parts + assets[:, None]) * months, amounts))
    rest = payments - amounts_of(_paid(lines), months.shape).sum(axis=1)
    if np.abs(rest).max() > 1e-12 * np.abs(payments).sum():
        lines.append(
            Line(bills.SETTLEMENT, "month", _ALL, months, np.outer(rest, shares_of(months[0])))
        )
    return [*lines, *own_lines]


def ledger_of(clock: Clock, names: Sequence[str], lines: Sequence[Line]) -> Ledger:
    """Each month the operator pays the grid, and each site pays the operator and for its fuel."""
    ledger, shape = Ledger(), (len(names), len(clock.bill_days))
    to_grid: dict[str, Floats] = defaultdict(lambda: np.zeros(shape[1]))
    for line in _paid(lines):
        if line.item not in bills.MEMBER_ITEMS:
            to_grid[line.item] += line.amount.sum(axis=0)
    paid, fuel = (
        amounts_of(_paid(lines), shape),
        amounts_of([one for one in lines if one.item == bills.FUEL], shape),
    )
    for month, day in enumerate(clock.bill_days):
        for item, amounts in to_grid.items():
            ledger.record(day, OPERATOR, GRID, item, amounts[month])
        for row, name in enumerate(names):
            ledger.record(day, name, GRID, bills.FUEL, fuel[row, month])
            ledger.record(day, name, OPERATOR, "energy", paid[row, month])
    return ledger


def _paid(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if line.item not in bills.OWN_ITEMS]


def _own_lines(built: Sequence[Built]) -> Iterator[Line]:
    """Wear is counted by what the battery delivers, or else by what the other devices draw."""
    for row, (premises, plan) in enumerate(built):
        rows, clock, battery_kw = slice(row, row + 1), premises.clock, plan.battery_kw
        used = [(bills.WEAR, premises.battery.wear(battery_kw), np.maximum(-battery_kw, 0.0))]
        used += [
            (bills.DEVICE_WEAR, device.wear(kw), np.abs(kw))
            for device, kw in zip(premises.devices, plan.devices_kw, strict=True)
        ]
        for item, wear, power_kw in used:
            if wear is not None:
                rates = np.array([power_kw, wear])[:, None]
                yield Line(item, "kWh", rows, *clock.sums(rates, "month"))
        for kind, size, costs in (one for one in premises.purchases if one.size):
            rates = size * np.array([clock.months_per_hour, np.full(clock.steps, costs.over(1.0))])
            unit = f"{SIZE_UNITS[kind]}-month"
            yield Line(bills.INVESTMENTS[kind], unit, rows, *clock.sums(rates[:, None], "month"))
