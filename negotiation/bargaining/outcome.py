"""What happens once bargaining is over: the flows, the bills, and the checks on both."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...agents import Site
from ...agents.bargaining.operator import OPERATOR
from ...agents.bargaining.schedule import Schedule
from ...environment import Environment
from ...environment.accounting.balance import BalanceError, check_energy, check_money
from ...environment.accounting.bills import OWN_ITEMS, Line, amounts_of
from ...environment.accounting.exchange import Exchange
from ...environment.accounting.ledger import Ledger
from ...environment.devices.premises import overlaps_of
from ...solvers.arrays import Floats
from .billing import ledger_of, lines_alone, lines_together


@dataclass(frozen=True)
class BargainingOutcome:
    """Arrays have a row per site. Without an agreement, every site goes alone."""

    agreed: bool
    alone_cost: Floats
    cost: Floats
    payment: Floats
    """The part of the cost paid to the operator; the rest is battery wear, fuel and lost load."""
    alone_lines: list[Line]
    """What `alone_cost` is made of."""
    lines: list[Line]
    """What `cost` is made of."""
    battery_kw: Floats
    exchange: Exchange
    flows: dict[str, Floats]
    """The columns of the results, by name."""
    ledger: Ledger
    energy_error_kw: float
    money_error: float

    @property
    def diesel_kw(self) -> Floats:
        return self.exchange.diesel_kw


def play_out(
    environment: Environment,
    sites: Sequence[Site],
    schedule: Schedule | None = None,
    payments: Mapping[str, float] | None = None,
    pair_prices: Floats | None = None,
) -> BargainingOutcome:
    """Run the agreed steps and book the payments. Raises if energy or money does not balance."""
    clock, names = environment.clock, [site.name for site in sites]
    alone_cost, alone_lines = np.array([site.alone_cost for site in sites]), lines_alone(sites)
    if schedule is None or payments is None:
        plans = [site.alone_powers for site in sites]
        exchange = Exchange.joined([site.alone_exchange() for site in sites])
        lines, cost = alone_lines, alone_cost
    else:
        plans, exchange = [site.joint_powers for site in sites], schedule.exchange
        payment = np.array([*payments.values()])
        lines = lines_together(environment, sites, exchange, payment, pair_prices)
        cost = payment + [site.own_cost for site in sites]
    power_kw = np.array([plan.battery_kw for plan in plans])
    if any(plan.curtailed_kw is not None for plan in plans):
        own_kw = np.array([plan.total_kw for plan in plans]) - power_kw
        exchange = replace(exchange, curtailed_kw=own_kw)
    devices: dict[str, Floats] = defaultdict(lambda: np.zeros(power_kw.shape))
    for row, (site, own_kw) in enumerate(zip(sites, power_kw, strict=True)):
        diesel_fault = site.diesel and site.diesel.fault(exchange.diesel_kw[row])
        if fault := site.device.fault(own_kw) or diesel_fault:
            raise BalanceError(f"the schedule gives site '{site.name}' {fault}.")
        for name, values in site.device.columns(own_kw).items():
            devices[name][row] = values
    load_kw, pv_kw = (np.array([getattr(s, name) for s in sites]) for name in ("load_kw", "pv_kw"))
    if (overlap_kw := overlaps_of([site.premises for site in sites])) is not None:
        load_kw, pv_kw = load_kw + overlap_kw, pv_kw + overlap_kw
    flows = exchange.columns(load_kw, pv_kw, devices)

    shape, ledger = (len(sites), len(clock.bill_days)), ledger_of(clock, names, lines)
    own_cost = amounts_of([line for line in lines if line.item in OWN_ITEMS], shape).sum(axis=1)
    money_error = max(
        check_money("at the operator", *ledger.account(OPERATOR)),
        check_money("on the bills", amounts_of(lines, shape).T, [cost]),
        check_money("on the bills alone", amounts_of(alone_lines, shape).T, [alone_cost]),
    )
    return BargainingOutcome(
        agreed=payments is not None,
        alone_cost=alone_cost,
        cost=cost,
        payment=cost - own_cost,
        alone_lines=alone_lines,
        lines=lines,
        battery_kw=power_kw,
        exchange=exchange,
        flows=flows,
        ledger=ledger,
        energy_error_kw=check_energy("at a site", flows),
        money_error=money_error,
    )
