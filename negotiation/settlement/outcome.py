"""What happens once bargaining is over: the flows, the bills, and the checks on both."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...agents import Site
from ...agents.operator.operator import OPERATOR
from ...agents.operator.schedule import Schedule
from ...environment import Environment
from ...environment.balance import BalanceError, check_energy, check_money
from ...environment.billing.bills import Line, amounts_of, meter_lines
from ...environment.billing.ledger import Ledger
from ...environment.devices.choice import Purchase
from ...environment.network.exchange import Exchange
from ...environment.network.network import Network, alone
from ...environment.premises import Powers, Premises
from ...solvers.arrays import Floats, rows_of, shares_of
from .billing import ledger_of, lines_together, own_lines

_DEVICE_COLUMNS = "wind_kw", "car_kw", "heat_pump_kw", "heat_stored_kwh"

Built = tuple[Premises, Powers]


@dataclass(frozen=True)
class BargainingOutcome:
    """Arrays have a row per site. Without an agreement, every site goes alone."""

    agreed: bool
    alone_cost: Floats
    cost: Floats
    payment: Floats
    """The part of the cost paid to the operator; the rest is wear, fuel, lost load and investment.
    """
    alone_lines: list[Line]
    """What `alone_cost` is made of."""
    lines: list[Line]
    """What `cost` is made of."""
    alone_purchases: list[tuple[Purchase, ...]]
    """What each site builds when alone."""
    purchases: list[tuple[Purchase, ...]]
    exchange: Exchange
    flows: dict[str, Floats]
    """The columns of the results, by name."""
    ledger: Ledger
    energy_error_kw: float
    money_error: float

    @property
    def battery_kw(self) -> Floats:
        """Positive when charging."""
        return self.flows["charge_kw"] - self.flows["discharge_kw"]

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
    alone_cost = np.array([site.alone_cost for site in sites])
    built = alone_built = [site.as_built(together=False) for site in sites]
    alone_lines = own_lines(clock, (premises.charges(plan) for premises, plan in built))
    for row, site in enumerate(sites):
        if not site.is_asset:
            alone_lines += meter_lines(alone(clock, site.premises.grid), site.alone_exchange(), row)
    if schedule is None or payments is None:
        exchange = Exchange.joined([site.alone_exchange() for site in sites])
        lines, cost = alone_lines, alone_cost
    else:
        built, exchange = [site.as_built(together=True) for site in sites], schedule.exchange
        payment, prices = np.array([*payments.values()]), None
        if pair_prices is not None:
            sides_kw, paired = (exchange.sold_kw, exchange.bought_kw), np.nan_to_num(pair_prices)
            prices = paired @ shares_of(sides_kw[0]), paired @ shares_of(sides_kw[1])
        own = own_lines(clock, (premises.charges(plan) for premises, plan in built))
        lines = lines_together(Network(environment, names), sites, exchange, payment, own, prices)
        cost = payment + [site.own_cost for site in sites]
    everyone, plans = zip(*built, strict=True)
    if any(plan.curtailed_kw is not None for plan in plans):
        own_kw = [plan.unused_kw for plan in plans]
        exchange = replace(exchange, curtailed_kw=exchange.curtailed_kw + own_kw)
    flows = _columns(sites, built, exchange)
    device_names = {device.name for premises in everyone for device in premises.loads.values()}
    shape, ledger = (len(sites), len(clock.bill_days)), ledger_of(clock, names, lines)
    own_cost = amounts_of((line for line in lines if not line.is_paid), shape).sum(axis=1)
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
        alone_purchases=[premises.purchases for premises, _ in alone_built],
        purchases=[premises.purchases for premises in everyone],
        exchange=exchange,
        flows=flows,
        ledger=ledger,
        energy_error_kw=check_energy("at a site", flows, device_names),
        money_error=money_error,
    )


def _columns(
    sites: Sequence[Site], built: Sequence[Built], exchange: Exchange
) -> dict[str, Floats]:
    """Curtailment falls on a site's PV and wind in proportion."""
    everyone = [premises for premises, _ in built]
    devices: dict[str, Floats] = defaultdict(lambda: np.zeros(exchange.import_kw.shape))
    for row, (site, (premises, plan)) in enumerate(zip(sites, built, strict=True)):
        diesel_fault = site.diesel and site.diesel.fault(exchange.diesel_kw[row])
        if fault := premises.fault(plan) or diesel_fault:
            raise BalanceError(f"the schedule gives site '{site.name}' {fault}.")
        for name, values in premises.columns(plan).items():
            devices[name][row] = values
        if (wind_kw := premises.wind_kw) is not None:
            cut = exchange.curtailed_kw[row] / np.maximum(premises.output_kw, 1e-300)
            devices["wind_kw"][row] = wind_kw * np.maximum(1 - cut, 0.0)
    load_kw = np.array([site.load_kw for site in sites])
    output_kw = np.array([one.output_kw for one in everyone])
    if any(one.devices[1:] or one.wind_kw is not None for one in everyone):
        devices |= {name: devices[name] for name in _DEVICE_COLUMNS}
        output_kw -= devices["wind_kw"]
    if (overlap_kw := rows_of([one.overlap_kw for one in everyone])) is not None:
        load_kw, output_kw = load_kw + overlap_kw, output_kw + overlap_kw
    return exchange.columns(load_kw, output_kw, devices)
