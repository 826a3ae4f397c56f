"""A central optimiser for sites that share a connection, written from the model's definition.

It uses nothing of Gridpact's but the plain fields of its inputs.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import Bounds, LinearConstraint, milp

NAMES = ("charge", "discharge", "stored", "pv", "unserved", "buy", "sell", "bought", "sold", "on")
NAMES += ("diesel", "running")


def central_optimum(environment, sites, connection_share=1.0, transfer_fee=0.0):
    """The least joint cost, and the energy moved between sites in that schedule."""
    clock, grid = environment.clock, environment.grid
    hours, weights, count = clock.hours, clock.weights, len(sites)
    # Otherwise charging and discharging at once never pays.
    exclusive = bool((grid.import_price < 0).any()) or any(site.diesel for site in sites)
    eye = sparse.eye(hours)

    def row(**terms):
        return sparse.hstack([terms.get(name, 0 * eye) for name in NAMES])

    def values(default=0.0, **terms):
        return np.concatenate([np.broadcast_to(terms.get(n, default), hours) for n in NAMES])

    first, last = np.zeros((2, hours), bool)
    first[clock.period_bounds[:-1]] = last[clock.period_bounds[1:] - 1] = True
    carried = sparse.diags((~first).astype(float)) @ sparse.eye(hours, k=-1)
    blocks, lowest, highest, floors, ceilings, costs = [], [], [], [], [], []
    for site in sites:
        load, pv = np.broadcast_to(site.load_kw, hours), np.broadcast_to(site.pv_kw, hours)
        b = site.battery or _NoBattery
        start = b.capacity_kwh * (b.min_soc if b.initial_soc is None else b.initial_soc)
        balance = row(
            charge=-eye,
            discharge=eye,
            pv=eye,
            unserved=eye,
            buy=eye,
            sell=-eye,
            bought=eye,
            sold=-eye,
            diesel=eye,
        )
        d = site.diesel or _NoDiesel
        storage = row(
            stored=eye - carried,
            charge=-b.charge_efficiency * eye,
            discharge=eye / b.discharge_efficiency,
        )
        rules = [(balance, load, load), (storage, start * first, start * first)]
        rules.append((row(diesel=eye, running=-d.min_kw * eye), 0, np.inf))
        rules.append((row(diesel=eye, running=-d.capacity_kw * eye), -np.inf, 0))
        if exclusive:
            rules.append((row(charge=eye, on=-b.power_kw * eye), -np.inf, 0))
            rules.append((row(discharge=eye, on=b.power_kw * eye), -np.inf, b.power_kw))
        if not b.grid_charging:
            rules.append((row(charge=eye, pv=-eye), -np.inf, 0))
        blocks.append(sparse.vstack([rule[0] for rule in rules]))
        lowest += [np.broadcast_to(rule[1], hours) for rule in rules]
        highest += [np.broadcast_to(rule[2], hours) for rule in rules]
        floors.append(values(stored=np.where(last, start, b.min_soc * b.capacity_kwh)))
        ceilings.append(
            values(
                np.inf,
                charge=b.power_kw * _allowed(clock, b.charge_hours),
                discharge=b.power_kw * _allowed(clock, b.discharge_hours),
                stored=b.max_soc * b.capacity_kwh,
                pv=pv,
                unserved=load,
                on=1,
                running=bool(site.diesel),
            )
        )
        costs.append(
            values(
                buy=weights * grid.import_price,
                sell=-weights * np.minimum(grid.export_price, grid.import_price),
                unserved=weights * grid.lost_load_price,
                discharge=weights * b.wear_cost_per_kwh,
                diesel=weights * d.fuel_price * 0.246,
                running=weights * d.fuel_price * 0.08415 * d.capacity_kw,
            )
        )
    limit = np.inf if grid.limit_kw is None else grid.limit_kw * connection_share
    limit = 0 if grid.mode == "islanded" else limit
    everyone = np.ones((1, count))
    constraints = [
        LinearConstraint(sparse.block_diag(blocks), np.hstack(lowest), np.hstack(highest)),
        LinearConstraint(sparse.kron(everyone, row(bought=eye, sold=-eye)), 0, 0),
        LinearConstraint(sparse.kron(everyone, row(buy=eye)), 0, limit),
        LinearConstraint(
            sparse.kron(everyone, row(sell=eye)), 0, limit if grid.mode == "connected" else 0
        ),
    ]
    cost, moved = np.hstack(costs), np.tile(values(bought=weights), count)
    found = milp(
        cost + transfer_fee * moved,
        constraints=constraints,
        bounds=Bounds(np.hstack(floors), np.hstack(ceilings)),
        integrality=np.tile(
            values(on=exclusive, running=any(site.diesel for site in sites)), count
        ),
        options={"mip_rel_gap": 0},
    )
    assert found.success, found.message
    return cost @ found.x, moved @ found.x


def central_alone_costs(environment, sites):
    peaks = np.array([np.max(site.load_kw) for site in sites])
    return np.array(
        [
            central_optimum(environment, [site], peak / peaks.sum())[0]
            for site, peak in zip(sites, peaks, strict=True)
        ]
    )


def _allowed(clock, local_hours):
    return 1.0 if local_hours is None else np.isin(clock.local_times.hour, local_hours)


class _NoDiesel:
    capacity_kw = min_kw = fuel_price = 0.0


class _NoBattery:
    capacity_kwh = power_kw = min_soc = wear_cost_per_kwh = 0.0
    charge_efficiency = discharge_efficiency = max_soc = 1.0
    initial_soc = charge_hours = discharge_hours = None
    grid_charging = True
