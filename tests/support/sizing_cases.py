"""Made-up sizing games, and the hourly rule in plain Python to check the compiled one against."""

import datetime as dt

import numpy as np

from gridpact.agents.sizing.market import SizingMarket
from gridpact.agents.sizing.unit import UnitData
from gridpact.environment import Clock


def market_of(load_kw, price=0.12, first_day=dt.date(2019, 1, 1), day_weights=None, **terms):
    clock = Clock.of_days(first_day, len(load_kw) // 24, day_weights=day_weights)
    return SizingMarket(clock, load_kw, np.broadcast_to(price, clock.hours), **terms)


def random_game(seed, days=10, kinds=("wind", "solar", "battery"), **terms):
    """A market and its units, with random weather, prices, tie line, costs and bounds."""
    rng, hours = np.random.default_rng(seed), 24 * days
    of_day = np.arange(hours) % 24
    peak_kw = 10 ** rng.uniform(1, 4)
    load_kw = peak_kw * (0.6 + 0.25 * np.sin((of_day - 12) / 3.82) + rng.uniform(0, 0.15, hours))
    price = rng.uniform(0.1, 0.3) * (1 + rng.choice([0, 0.5]) * np.sin(of_day / 3.82))
    drawn = {
        "subsidy": rng.uniform(0, 0.4),
        "reserve_price": rng.uniform(0, 0.002),
        "tie_line_kw": peak_kw * rng.choice([0, 0.3, 1, 3]),
        "accounting": str(rng.choice(["net", "paper"])),
    }
    units = []
    for place, kind in enumerate(kinds):
        gusts = np.convolve(rng.normal(size=hours + 11), np.ones(12) / 12**0.5, "valid")
        sun = np.sin((of_day - 6) / 3.82) * np.repeat(rng.uniform(0.4, 1, days), 24)
        output = {"wind": rng.uniform(0.1, 0.4) + 0.3 * gusts, "solar": sun}.get(kind)
        units.append(
            UnitData(
                name=kind if kinds.count(kind) == 1 else f"{kind}{place}",
                kind=kind,
                max_capacity=peak_kw * rng.choice([10, 30, 300]),
                capital_cost={"wind": 1100, "solar": 1300}.get(kind, 150) * rng.uniform(0.6, 1.4),
                upkeep=1 if kind == "battery" else 20,
                salvage=rng.uniform(0, 10),
                life_years=10 if kind == "battery" else 20,
                output_per_kw=None if output is None else np.clip(output, 0, 1),
            )
        )
    return market_of(load_kw, price, **drawn | terms), units


def played(model):
    while model.running:
        model.step()
    return model


def plain_profits(market, units, capacities):
    """Each unit's profit a year, one hour and one battery at a time."""
    size = dict(zip([unit.name for unit in units], capacities, strict=True))
    makers = [unit for unit in units if unit.kind != "battery"]
    stores = [unit for unit in units if unit.kind == "battery"]
    floor = {unit.name: unit.storage.min_soc * size[unit.name] for unit in stores}
    income, tie_kw = dict.fromkeys(size, 0.0), market.tie_line_kw
    for hour, load_kw in enumerate(market.load_kw):
        if hour in market.clock.period_bounds:
            stored = dict(floor)
        weight = market.clock.weights[hour]
        price = weight * market.price[hour]
        paid = (1 + market.subsidy) * price
        output = {unit.name: size[unit.name] * unit.output_per_kw[hour] for unit in makers}
        surplus = sum(output.values()) - load_kw
        limits = {u.name: _limit_kw(u, size[u.name], stored[u.name], surplus > 0) for u in stores}
        flows = _shared(abs(surplus), limits, size)
        for unit in stores:
            name, flow = unit.name, flows[unit.name]
            held = stored[name] - floor[name] - (flow if surplus < 0 else 0)
            income[name] += weight * market.reserve_price * held
            if surplus > 0:
                stored[name] += flow * unit.storage.charge_efficiency
                income[name] -= paid * flow if market.accounting == "net" else 0
            else:
                stored[name] -= flow / unit.storage.discharge_efficiency
                income[name] += paid * flow
        left = abs(surplus) - sum(flows.values())
        beyond_tie = max(left - tie_kw, 0)
        for name, kw in output.items():
            part = kw / (surplus + load_kw) if surplus > 0 else 0
            income[name] += paid * (kw - part * beyond_tie)
            if market.export_price is not None:
                instead = weight * market.export_price[hour] - paid
                income[name] += instead * part * (left - beyond_tie)
        for name in size if surplus < 0 else ():
            bill = price * (left - beyond_tie) + 1.5 * price * beyond_tie
            income[name] -= bill * (
                size[name] / sum(capacities) if any(capacities) else 1 / len(size)
            )
    years = market.clock.years
    return [income[u.name] / years - size[u.name] * _yearly_cost(u, market) for u in units]


def _limit_kw(unit, size_kwh, stored_kwh, charging):
    storage = unit.storage
    if charging:
        limits = [(size_kwh - stored_kwh) / storage.charge_efficiency]
    else:
        limits = [(stored_kwh - storage.min_soc * size_kwh) * storage.discharge_efficiency]
    if storage.power_kw is not None:
        limits.append(storage.power_kw)
    if storage.duration_hours is not None:
        limits.append(size_kwh / storage.duration_hours)
    return max(min(limits), 0)


def _shared(amount, limits, size):
    """By size, serving first whoever reaches its limit first."""
    flows = dict.fromkeys(limits, 0.0)
    waiting = sorted((n for n in limits if size[n]), key=lambda n: limits[n] / size[n])
    for place, name in enumerate(waiting):
        share = amount * size[name] / sum(size[other] for other in waiting[place:])
        flows[name] = min(share, limits[name])
        amount -= flows[name]
    return flows


def _yearly_cost(unit, market):
    rate = market.discount_rate
    growth = (1 + rate) ** unit.life_years
    return (unit.capital_cost * growth - unit.salvage) * rate / (growth - 1) + unit.upkeep


def grid_regret(game, points=4000):
    """The most that a coalition gains on a grid of about so many capacities, by brute force."""
    outcome, incomes, terms = game.outcome, game.certificate.incomes, game.certificate.terms
    costs, gains = np.array([one.yearly_cost for one in terms]), [0.0]
    for coalition in map(list, game.structure):
        parts = np.linspace(0, 1, round(points ** (1 / len(coalition)))) ** 3
        bounds = [(terms[unit].min_capacity, terms[unit].max_capacity) for unit in coalition]
        grid = np.meshgrid(*(least + parts * (most - least) for least, most in bounds))
        tried = np.tile(outcome.capacities, (grid[0].size, 1))
        tried[:, coalition] = np.reshape(grid, (len(coalition), -1)).T
        profits = (incomes(tried) - tried * costs)[:, coalition].sum(axis=1)
        gains.append(profits.max() - outcome.profits[coalition].sum())
    return max(gains)
