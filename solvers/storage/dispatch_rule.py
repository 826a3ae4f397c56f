"""Hour-by-hour dispatch by rule: batteries first, then the tie line (Ali et al.).

Many candidate sets of capacities go through the hours side by side. They are the last axis of
every array and the innermost loop, so that the processor works on several at once.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel

_TINY = 1e-200


class Hours(NamedTuple):
    """What the candidates have in common.

    Attributes:
        output_per_kw: kW of output per kW installed, (generators, hours).
        load_kw: kW, (hours,).
        weight: How many times each hour counts in the totals, (hours,).
        price: Money per kWh, (hours,).
        export_price: What a kWh of output earns if it is exported, (hours,).
        starts_empty: The hours at whose start the batteries are at their floor, (hours,).
        tie_line_kw: The limit on import, and on export, kW.
        unserved_price_factor: Times the hour's price, the cost of a kWh of load that is not served.
        sale_price_factor: Times the hour's price, what a kWh of output or discharge earns.
        charge_price_factor: Times the hour's price, what a battery pays for a kWh of charge.
        reserve_price: Money per kWh that a battery keeps above its floor for an hour.
    """

    output_per_kw: Floats
    load_kw: Floats
    weight: Floats
    price: Floats
    export_price: Floats
    starts_empty: Bools
    tie_line_kw: float
    unserved_price_factor: float
    sale_price_factor: float
    charge_price_factor: float
    reserve_price: float


class Banks(NamedTuple):
    """The batteries of every candidate.

    Attributes:
        capacity_kwh: kWh, (batteries, candidates). Batteries share a flow in proportion to it.
        usable_kwh: The capacity above the floor, kWh, (batteries, candidates).
        power_kw: The limit either way, which may be infinite, kW, (batteries, candidates).
        charge_efficiency: kWh stored per kWh taken in, (batteries,).
        discharge_efficiency: kWh delivered per kWh drawn from storage, (batteries,).
    """

    capacity_kwh: Floats
    usable_kwh: Floats
    power_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats


class Totals(NamedTuple):
    """Weighted sums of money over the hours.

    Attributes:
        generator_income_per_kw: Money per kW installed, (generators, candidates).
        battery_income: Discharge and reserve, less charging, money, (batteries, candidates).
        shortfall_cost: Imports and unserved load, money, (candidates,).
    """

    generator_income_per_kw: Floats
    battery_income: Floats
    shortfall_cost: Floats


def dispatch_totals(hours: Hours, generator_kw: Floats, banks: Banks) -> Totals:
    """What the generators and batteries of each candidate earn, and what its shortfall costs.

    A surplus charges the batteries and is then exported up to the tie line's limit; the rest is
    curtailed in proportion to output. A deficit is met by the batteries and then by imports up to
    that limit; the rest is unserved. Batteries start at their floor and share by capacity, and
    what one cannot take goes to the others. Each hour adds, times its weight,

        generator: output_per_kw / output * (price * sale_price_factor * used
                                             + export_price * exported)
        battery:   price * (sale_price_factor * discharge - charge_price_factor * charge)
                   + reserve_price * (energy above the floor at the hour's start - discharge)
        shortfall: price * (imported + unserved_price_factor * unserved)

    where `used` is the output that is neither exported nor curtailed.

    The rule follows Ali et al., "Comparative Study on Game-Theoretic Optimum Sizing and Economical
    Analysis of a Networked Microgrid", except that they share curtailment over capacities.

    Args:
        hours: The load, output per kW and prices.
        generator_kw: Installed capacities, kW, (generators, candidates).
        banks: The batteries.

    Returns:
        The totals of every candidate.
    """
    return Totals(*_dispatch(hours, generator_kw, banks, np.empty((2, 0, 0))))


def battery_hours(hours: Hours, generator_kw: Floats, banks: Banks) -> tuple[Floats, Floats]:
    """The first candidate's batteries hour by hour, under the rule of `dispatch_totals`.

    Args:
        hours: The load, output per kW and prices.
        generator_kw: Installed capacities, kW, (generators, candidates).
        banks: The batteries.

    Returns:
        The kW into each battery, negative when discharging, and the kWh above its floor at the
        hour's end. Each is (batteries, hours).
    """
    record = np.zeros((2, len(banks.capacity_kwh), len(hours.load_kw)))
    _dispatch(hours, generator_kw, banks, record)
    return record[0], record[1]


@kernel
def _dispatch(
    hours: Hours, generator_kw: Floats, banks: Banks, record: Floats
) -> tuple[Floats, Floats, Floats]:
    # One function, because calls that pass arrays would cost more than the hour's arithmetic.
    output_per_kw, load_kw, weights, prices, export_prices, starts_empty, tie_kw = hours[:7]
    unserved_factor, sale_factor, charge_factor, reserve_price = hours[7:]
    capacity, usable, power, charge_efficiency, discharge_efficiency = banks
    generators, count = generator_kw.shape
    batteries = len(capacity)
    generator_income, shortfall_cost = np.zeros((generators, count)), np.zeros(count)
    by_battery = (batteries, count)
    battery_income, level, flow = np.zeros(by_battery), np.zeros(by_battery), np.zeros(by_battery)
    output, net, worth = np.zeros(count), np.zeros(count), np.zeros(count)
    asked, sharing_kwh = np.zeros(count), np.zeros(count)

    for hour in range(len(load_kw)):
        load, price = load_kw[hour], weights[hour] * prices[hour]
        for_sale, for_charge = sale_factor * price, charge_factor * price
        for_reserve, for_export = weights[hour] * reserve_price, weights[hour] * export_prices[hour]
        for g in range(generators):
            per_kw = output_per_kw[g, hour]
            if per_kw != 0:
                for c in range(count):
                    output[c] += per_kw * generator_kw[g, c]
        for c in range(count):
            net[c] = output[c] - load
        if batteries == 1:
            for c in range(count):
                flow[0, c] = net[c]
        if starts_empty[hour]:
            for b in range(batteries):
                for c in range(count):
                    level[b, c] = 0.0

        # Shares go by capacity. What a battery cannot take is shared among the rest in the next
        # pass, and each pass but the last leaves one more battery at its limit.
        for sharing_pass in range(batteries if batteries > 1 else 0):
            for c in range(count):
                asked[c], sharing_kwh[c] = net[c], _TINY
            for b in range(batteries):
                per_stored, per_drawn = 1 / charge_efficiency[b], discharge_efficiency[b]
                for c in range(count):
                    room = (usable[b, c] - level[b, c]) * per_stored
                    held = level[b, c] * per_drawn
                    limit = min(room if net[c] > 0 else held, power[b, c])
                    is_free = (sharing_pass == 0) | (abs(flow[b, c]) < limit)
                    asked[c] -= 0.0 if is_free else np.copysign(limit, net[c])
                    sharing_kwh[c] += capacity[b, c] if is_free else 0.0
            for b in range(batteries):
                for c in range(count):
                    share = abs(asked[c]) * capacity[b, c] / sharing_kwh[c]
                    so_far = abs(flow[b, c]) if sharing_pass else 0.0
                    flow[b, c] = np.copysign(max(share, so_far), net[c])

        for b in range(batteries):
            into, out_of = charge_efficiency[b], discharge_efficiency[b]
            per_stored, per_delivered = 1 / into, 1 / out_of
            for c in range(count):
                wanted, before = flow[b, c], level[b, c]
                room = (usable[b, c] - before) * per_stored
                charge = max(min(wanted, room, power[b, c]), 0.0)
                discharge = max(min(-wanted, before * out_of, power[b, c]), 0.0)
                level[b, c] = before + charge * into - discharge * per_delivered
                net[c] -= charge - discharge
                traded = for_sale * discharge - for_charge * charge
                battery_income[b, c] += traded + for_reserve * (before - discharge)
            if record.size:
                change = level[b, 0] - (0.0 if starts_empty[hour] else record[1, b, hour - 1])
                record[0, b, hour] = change * (per_stored if change > 0 else out_of)
                record[1, b, hour] = level[b, 0]

        for c in range(count):
            unserved = max(-net[c] - tie_kw, 0.0)
            shortfall_cost[c] += price * (max(-net[c], 0.0) + (unserved_factor - 1) * unserved)
            surplus = max(net[c], 0.0)
            forgone = for_sale * surplus - for_export * min(surplus, tie_kw)
            worth[c] = for_sale - forgone / (output[c] + _TINY)
            output[c] = 0.0
        for g in range(generators):
            per_kw = output_per_kw[g, hour]
            if per_kw != 0:
                for c in range(count):
                    generator_income[g, c] += per_kw * worth[c]
    return generator_income, battery_income, shortfall_cost
