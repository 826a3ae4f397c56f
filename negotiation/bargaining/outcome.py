"""What happens once bargaining is over: the flows, the bills, and the checks on both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from ...agents import Operator, Site
from ...environment import Environment
from ...environment.accounting.exchange import Exchange
from ...environment.accounting.ledger import GRID, BalanceError, Ledger, check_energy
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
    diesel_kw: Floats
    exchange: Exchange
    ledger: Ledger
    energy_error_kw: float
    money_error: float


def play_out(
    environment: Environment,
    operator: Operator,
    sites: Sequence[Site],
    payments: Mapping[str, float] | None,
) -> BargainingOutcome:
    """Run the agreed hours and book the payments. Raises if energy or money does not balance."""
    clock, grid = environment.clock, environment.grid
    idle_kw = np.array([site.idle_kw for site in sites])
    if payments is None:
        battery_kw = np.array([site.alone_battery_kw for site in sites])
        diesel_kw = np.array([site.alone_diesel_kw for site in sites])
        exchange = _stacked([site.alone_exchange() for site in sites])
    else:
        battery_kw, exchange = operator.scheduling.net_kw - idle_kw, operator.scheduling.exchange
        diesel_kw = operator.scheduling.diesel_kw
    for site, power_kw, output_kw in zip(sites, battery_kw, diesel_kw, strict=True):
        if fault := site.fleet.fault(0, power_kw) or (site.diesel and site.diesel.fault(output_kw)):
            raise BalanceError(f"the schedule gives site '{site.name}' {fault}.")
    energy_error_kw = max(
        check_energy(
            "at a site",
            exchange.import_kw + exchange.bought_kw + exchange.unserved_kw + diesel_kw - battery_kw,
            exchange.export_kw + exchange.sold_kw + exchange.curtailed_kw + idle_kw,
        ),
        check_energy("between sites", exchange.sold_kw.sum(axis=0), exchange.bought_kw.sum(axis=0)),
    )

    ledger, last_day = Ledger(), clock.days[-1]
    import_cost = clock.total(grid.import_price * exchange.import_kw.sum(axis=0))
    export_income = clock.total(grid.export_price * exchange.export_kw.sum(axis=0))
    ledger.record(last_day, operator.name, GRID, "import", import_cost)
    ledger.record(last_day, GRID, operator.name, "export", export_income)
    payment, own_cost = np.empty((2, len(sites)))
    for row, site in enumerate(sites):
        lost_load_cost = grid.lost_load_price * clock.total(exchange.unserved_kw[row])
        own_cost[row] = site.wear_cost(battery_kw[row]) + lost_load_cost
        if site.diesel:
            fuel_cost = site.diesel.fuel_cost(diesel_kw[row])
            ledger.record(last_day, site.name, GRID, "fuel", fuel_cost)
            own_cost[row] += fuel_cost
        payment[row] = site.alone_cost - own_cost[row] if payments is None else payments[site.name]
        ledger.record(last_day, site.name, operator.name, "energy", payment[row])
    return BargainingOutcome(
        agreed=payments is not None,
        alone_cost=np.array([site.alone_cost for site in sites]),
        cost=payment + own_cost,
        payment=payment,
        battery_kw=battery_kw,
        diesel_kw=diesel_kw,
        exchange=exchange,
        ledger=ledger,
        energy_error_kw=energy_error_kw,
        money_error=ledger.check_breaks_even(operator.name),
    )


def _stacked(exchanges: Sequence[Exchange]) -> Exchange:
    return Exchange(
        *(np.vstack([getattr(one, field.name) for one in exchanges]) for field in fields(Exchange))
    )
