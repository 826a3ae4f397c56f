"""What happens once bargaining is over: the flows, the bills, and the checks on both."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...agents import Site
from ...agents.bargaining.operator import OPERATOR
from ...agents.bargaining.schedule import Schedule
from ...environment import Environment
from ...environment.accounting.balance import BalanceError, check_energy, check_money
from ...environment.accounting.exchange import Exchange
from ...environment.accounting.ledger import GRID, Ledger
from ...solvers.arrays import Floats


@dataclass(frozen=True)
class BargainingOutcome:
    """Arrays have a row per site. Without an agreement, every site goes alone."""

    agreed: bool
    alone_cost: Floats
    cost: Floats
    payment: Floats
    """The part of the cost paid to the operator; the rest is battery wear, fuel and lost load."""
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
    clock, grid = environment.clock, environment.grid
    if schedule is None or payments is None:
        power_kw = np.array([site.alone_battery_kw for site in sites])
        exchange = Exchange.joined([site.alone_exchange() for site in sites])
    else:
        power_kw, exchange = np.array([site.joint_battery_kw for site in sites]), schedule.exchange
    devices: dict[str, Floats] = defaultdict(lambda: np.zeros(power_kw.shape))
    for row, (site, own_kw) in enumerate(zip(sites, power_kw, strict=True)):
        diesel_fault = site.diesel and site.diesel.fault(exchange.diesel_kw[row])
        if fault := site.device.fault(own_kw) or diesel_fault:
            raise BalanceError(f"the schedule gives site '{site.name}' {fault}.")
        for name, values in site.device.columns(own_kw).items():
            devices[name][row] = values
    load_kw, pv_kw = (np.array([getattr(s, name) for s in sites]) for name in ("load_kw", "pv_kw"))
    flows = exchange.columns(load_kw, pv_kw, devices)

    wear = np.array([site.wear_cost(own_kw) for site, own_kw in zip(sites, power_kw, strict=True)])
    costs = exchange.costs(grid, clock)._replace(wear=wear)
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
        battery_kw=power_kw,
        exchange=exchange,
        flows=flows,
        ledger=ledger,
        energy_error_kw=check_energy("at a site", flows),
        money_error=check_money("at the operator", *ledger.account(OPERATOR)),
    )
