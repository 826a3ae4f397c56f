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
from ...environment.accounting.exchange import Exchange
from ...environment.accounting.ledger import GRID, Ledger
from ...environment.accounting.meters import costs_by_site
from ...environment.tariffs.costs import Costs
from ...solvers.arrays import Floats


@dataclass(frozen=True)
class BargainingOutcome:
    """Arrays have a row per site. Without an agreement, every site goes alone."""

    agreed: bool
    alone_cost: Floats
    cost: Floats
    payment: Floats
    """The part of the cost paid to the operator; the rest is battery wear, fuel and lost load."""
    alone_costs: Costs
    """What `alone_cost` is made of."""
    costs: Costs
    """What each site's flows cost, before any payment between the sites."""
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
) -> BargainingOutcome:
    """Run the agreed steps and book the payments. Raises if energy or money does not balance."""
    alone_costs = Costs._make(np.hstack([site.alone_costs() for site in sites]))
    clock, names = environment.clock, [site.name for site in sites]
    if schedule is None or payments is None:
        plans = [site.alone_powers for site in sites]
        exchange = Exchange.joined([site.alone_exchange() for site in sites])
        costs = alone_costs
    else:
        plans, exchange = [site.joint_powers for site in sites], schedule.exchange
        costs = costs_by_site(environment, names, exchange)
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
    for row, site in enumerate(sites):
        if (overlap_kw := site.premises.overlap_kw) is not None:
            load_kw[row] += overlap_kw
            pv_kw[row] += overlap_kw
    flows = exchange.columns(load_kw, pv_kw, devices)

    wear = np.array([site.wear_cost(own_kw) for site, own_kw in zip(sites, power_kw, strict=True)])
    costs = costs._replace(wear=wear)
    alone_cost = np.array([site.alone_cost for site in sites])
    payment = alone_cost - costs.own if payments is None else np.array([*payments.values()])
    ledger, last_day = Ledger(), clock.days[-1]
    ledger.record_grid_bill(last_day, OPERATOR, costs)
    for site, fuel, paid in zip(sites, costs.fuel, payment, strict=True):
        ledger.record(last_day, site.name, GRID, "fuel", fuel)
        ledger.record(last_day, site.name, OPERATOR, "energy", paid)
    return BargainingOutcome(
        agreed=payments is not None,
        alone_cost=alone_cost,
        cost=payment + costs.own,
        payment=payment,
        alone_costs=alone_costs,
        costs=costs,
        battery_kw=power_kw,
        exchange=exchange,
        flows=flows,
        ledger=ledger,
        energy_error_kw=check_energy("at a site", flows),
        money_error=check_money("at the operator", *ledger.account(OPERATOR)),
    )
