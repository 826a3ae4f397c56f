"""A search for the leader's best prices that sees all data and shares no code with the product's.

Annealing finds which user is at which bound in which hour. For such a pattern the leader's problem
is one convex QP over the users' optimality conditions, which gives the last digits.
"""

import clarabel
import numpy as np
from numba import njit
from scipy import sparse

from gridpact.agents.pricing.dispatch import DaySupply
from support.pricing_cases import central_loads, cheapest_supply


class LeaderProblem:
    """One day with one battery, from the arguments of a `PricingModel`."""

    def __init__(self, environment, users, tariff, operator):
        def hourly(values):
            return np.zeros(24) + values

        fields = "fixed_kw", "shiftable_kw", "max_shiftable_kw"
        fixed, preferred, most = (np.array([hourly(getattr(u, f)) for u in users]) for f in fields)
        most = np.minimum(most, preferred.sum(axis=1, keepdims=True) + 1)
        self.loads = fixed, preferred, most, np.array([float(user.discomfort) for user in users])
        self.reference, self.slope = hourly(tariff.base), hourly(tariff.slope)
        self.leeway, self.weights = tariff.band * abs(self.reference), (fixed + preferred).sum(0)
        self.grid, self.pv_kw = environment.grid, hourly(operator.pv_kw)
        (self.battery,) = operator.batteries
        self.limits_kw = hourly(self.grid.import_limit_kw), hourly(self.grid.export_limit_kw)
        power_kw = hourly(self.battery.power_kw * (self.battery.capacity_kwh > 0))
        from_pv_kw = np.inf if self.battery.grid_charging else self.pv_kw
        self.power_kw = np.minimum(power_kw, from_pv_kw), power_kw
        self.stored_kwh = tuple(
            self.battery.capacity_kwh * soc for soc in (self.battery.min_soc, self.battery.max_soc)
        )

    def profit(self, base):
        """By a central QP for the users and an LP for the supply."""
        load_kw = central_loads(self.loads, base, self.slope).sum(axis=0)
        cost = cheapest_supply(self.grid, self.battery, DaySupply(self.pv_kw), load_kw)
        return (base + self.slope * load_kw) @ load_kw - cost

    def best_profit(self, runs=6, moves=60_000):
        return max(self.profit(self.polished(self.annealed(seed, moves))) for seed in range(runs))

    def annealed(self, seed, moves):
        grid, battery = self.grid, self.battery
        rules = self.reference, self.leeway, self.weights
        prices = grid.import_price, grid.export_price, float(grid.lost_load_price)
        supply = self.pv_kw, *self.limits_kw, *prices
        efficiencies = float(battery.charge_efficiency), float(battery.discharge_efficiency)
        store = *self.power_kw, *self.stored_kwh, float(battery.initial_kwh), *efficiencies
        return _anneal(self.loads, self.slope, rules, supply, store, seed, moves)

    def polished(self, base):
        """The top of the pattern at `base`, and on into the next pattern while that pays."""
        fixed, _, most, _ = self.loads
        shifted = central_loads(self.loads, base, self.slope) - fixed
        side, best = (shifted > most - 1e-6) * 1 - (shifted < 1e-6), -np.inf
        for _ in range(8):
            if not (top := self._top_of(side)) or top[0] < best + 1e-6:
                break
            best, base, shifted, margin = top
            at_bound = (shifted > most - 1e-5) * 1 - (shifted < 1e-5)
            side = np.where(side == 0, at_bound, np.where(abs(margin) < 1e-7, 0, side))
        return _regulated(base, self.reference, self.leeway, self.weights)

    def _top_of(self, side):
        """`side` is -1 where a user shifts nothing into an hour, 1 at its cap, and 0 in between.

        With `margin = price + slope * x + discomfort * (z - q) - level`, which is zero in between,
        the revenue `price * x` is concave in `z`, and linear in the margins and levels.
        """
        fixed, preferred, most, discomfort = self.loads
        grid, battery, users = self.grid, self.battery, len(fixed)
        one, each = sparse.eye(24), sparse.eye(fixed.size)
        by_hour = sparse.kron(np.ones((1, users)), one)
        by_user = sparse.kron(sparse.eye(users), np.ones((1, 24)))
        stiffness, slope = self.slope + discomfort[:, None], sparse.diags(self.slope)
        offset = self.slope * fixed - discomfort[:, None] * preferred
        pinned, least_kwh = np.where(side > 0, most, 0), np.full(24, self.stored_kwh[0])
        least_kwh[-1] = battery.initial_kwh
        kinds = [  # Cost, least and most.
            (stiffness * fixed + offset, pinned, np.where(side < 0, 0, most)),
            (-fixed - pinned, np.where(side > 0, -np.inf, 0), np.where(side < 0, np.inf, 0)),
            (-(fixed + preferred).sum(axis=1), -np.inf, np.inf),
            (0, self.reference - self.leeway, self.reference + self.leeway),
            (np.zeros(24), -np.inf, np.inf),
            (grid.import_price, 0, self.limits_kw[0]),
            (-grid.export_price, 0, self.limits_kw[1]),
            (0, 0, self.pv_kw),
            (grid.lost_load_price, np.zeros(24), np.inf),
            (0, 0, self.power_kw[0]),
            (battery.wear_cost_per_kwh, 0, self.power_kw[1]),
            (0, least_kwh, self.stored_kwh[1]),
            ([0.0], 0, np.inf),
        ]
        cost, low, high = np.hstack([np.reshape(np.broadcast_arrays(*k), (3, -1)) for k in kinds])
        z, margin, level, base, load, buy, sell, pv, lost, fill, drain, stored, spare = range(13)
        own = {z: sparse.diags(stiffness.ravel()), margin: -each, level: -by_user.T}
        flows = {buy: one, sell: -one, pv: one, lost: one, fill: -one, drain: one, load: -one}
        storing = {
            fill: -battery.charge_efficiency * one,
            drain: one / battery.discharge_efficiency,
        }
        equations = [
            (own | {base: by_hour.T, load: by_hour.T @ slope}, -offset.ravel()),
            ({z: by_user}, preferred.sum(axis=1)),
            ({z: -by_hour, load: one}, fixed.sum(axis=0)),
            (flows, np.zeros(24)),
            (storing | {stored: one - sparse.eye(24, k=-1)}, battery.initial_kwh * np.eye(24)[0]),
            ({base: self.weights[None], spare: sparse.eye(1)}, [self.weights @ self.reference]),
        ]
        rows = sparse.bmat([[left.get(k) for k in range(len(kinds))] for left, _ in equations])
        square = np.append(2 * stiffness, np.zeros(len(cost) - fixed.size))
        found = _least(square, cost, rows, np.concatenate([to for _, to in equations]), low, high)
        if found is None:
            return None
        value = -(square / 2 * found + cost) @ found - (offset * fixed).sum()
        shifted, margins = found[: 2 * fixed.size].reshape(2, users, 24)
        return value, found[2 * fixed.size + users :][:24], shifted, margins


def _least(square, cost, rows, equal_to, low, high):
    each, held = sparse.eye(len(cost), format="csr"), low == high
    above, below = np.isfinite(low) & ~held, np.isfinite(high) & ~held
    rows = sparse.vstack([rows, each[held], -each[above], each[below]], format="csc")
    limits = np.concatenate([equal_to, low[held], -low[above], high[below]])
    bounds = int(above.sum() + below.sum())
    cones = [clarabel.ZeroConeT(len(limits) - bounds), clarabel.NonnegativeConeT(bounds)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    square = sparse.diags(square, format="csc")
    solution = clarabel.DefaultSolver(square, cost, rows, limits, cones, settings).solve()
    return np.array(solution.x) if "Solved" in str(solution.status) else None


@njit(cache=True)
def _regulated(wanted, reference, leeway, weights):
    """Within the band, all moved alike until the preferred loads cost what they did."""
    base = wanted.copy()
    for _ in range(25):
        spare, up, down = 0.0, 0.0, 0.0
        for hour in range(24):
            low, high = reference[hour] - leeway[hour], reference[hour] + leeway[hour]
            base[hour] = min(max(base[hour], low), high)
            spare += weights[hour] * (reference[hour] - base[hour])
            up += weights[hour] * (base[hour] < high)
            down += weights[hour] * (base[hour] > low)
        if abs(spare) < 1e-12:
            break
        for hour in range(24):
            base[hour] += spare / (up if spare > 0 else down)
    return base


@njit(cache=True, fastmath=True)
def _settle(loads, slope, base, levels, load):
    """Move the users' levels and the hours' loads, in place, towards the equilibrium at `base`.

    What is left of the error goes into `base`, so that the three always make an equilibrium.
    """
    fixed, preferred, most, discomfort = loads
    total, gives, shifted, give = np.empty(24), np.empty(24), np.empty(24), np.empty(24)
    for attempt in range(4):
        total[:], gives[:] = 0.0, 0.0
        for user in range(len(fixed)):
            low, high = -10.0, 10.0
            for _ in range(60):
                short, width = 0.0, 0.0
                for hour in range(24):
                    rate = 1 / (slope[hour] + discomfort[user])
                    price = base[hour] + slope[hour] * (load[hour] + fixed[user, hour])
                    free = rate * (levels[user] - price + discomfort[user] * preferred[user, hour])
                    shifted[hour] = min(max(free, 0.0), most[user, hour])
                    give[hour] = rate * (shifted[hour] == free)
                    short += preferred[user, hour] - shifted[hour]
                    width += give[hour]
                if abs(short) < 1e-9:
                    break
                low, high = (levels[user], high) if short > 0 else (low, levels[user])
                newton = levels[user] + short / max(width, 1.0)
                levels[user] = newton if low < newton < high else (low + high) / 2
            for hour in range(24):
                total[hour] += fixed[user, hour] + shifted[hour]
                gives[hour] += give[hour]
        if attempt == 3 or np.abs(total - load).max() < 1e-4 * len(fixed):
            break
        # Prices that all rise alike move no load, so that part of the error is taken whole.
        common, weight = 0.0, 1e-12
        for hour in range(24):
            share = gives[hour] / (1 + slope[hour] * gives[hour])
            common += share * slope[hour] * (total[hour] - load[hour])
            weight += share
        common /= weight
        for hour in range(24):
            missing = total[hour] - load[hour] + gives[hour] * common
            load[hour] += missing / (1 + slope[hour] * gives[hour])
        levels += common
    base += slope * (load - total)
    load[:] = total


@njit(cache=True)
def _supply_cost(load, stored_change, supply, store):
    """Infinite if the battery cannot follow those changes of its stored energy."""
    pv, most_import, most_export, import_price, export_price, lost_load_price = supply
    most_charge, most_discharge, least, most, stored, into, out_of = store
    cost = 0.0
    for hour in range(24):
        change = stored_change[hour]
        stored += change
        power = change / into if change > 0 else change * out_of
        if not (least - 1e-9 <= stored <= most + 1e-9):
            return np.inf
        if not -most_discharge[hour] - 1e-9 <= power <= most_charge[hour] + 1e-9:
            return np.inf
        net = load[hour] + power - pv[hour]
        cost += import_price[hour] * min(max(net, 0), most_import[hour])
        cost += lost_load_price * max(net - most_import[hour], 0)
        cost -= export_price[hour] * min(max(-net, 0), most_export[hour])
    return cost


@njit(cache=True)
def _anneal(loads, slope, rules, supply, store, seed, moves):
    np.random.seed(seed)  # noqa: NPY002
    reference, leeway, weights = rules
    state = reference.copy(), np.full(len(loads[0]), reference.mean()), weights.copy(), np.zeros(24)
    value, best, best_base, hottest = -np.inf, -np.inf, reference, 3e-3 * (leeway * weights).sum()
    for move in range(moves):
        draws = np.random.random(7)  # noqa: NPY002
        hour, other = int(24 * draws[0]), int(24 * draws[1])
        size = (2 * draws[2] - 1) * 10 ** (-2.5 * draws[3])
        base, levels, load, stored_change = state[0].copy(), state[1], state[2], state[3]
        if draws[4] < 0.5 and store[3] > 0 and value > -np.inf:
            stored_change = stored_change.copy()
            kwh = stored_change[other] if draws[4] < 0.05 else size * store[1][hour]
            stored_change[hour] += kwh
            stored_change[other] -= kwh
        else:
            if draws[5] < 0.15:
                base[hour] = base[other] + 0.1 * size * leeway[hour]
            elif draws[5] < 0.25:
                base[hour], base[other] = base[other], base[hour]
            else:
                base[hour] += 2 * size * leeway[hour]
                if draws[5] < 0.5:
                    base[other] -= 2 * size * leeway[hour] * weights[hour] / weights[other]
            base = _regulated(base, reference, leeway, weights)
            levels, load = levels.copy(), load.copy()
            _settle(loads, slope, base, levels, load)
            base += ((reference - base) * weights).sum() / weights.sum()
        found = ((base + slope * load) * load).sum()
        found -= 10 * weights.mean() * np.maximum(np.abs(base - reference) - leeway, 0).sum()
        found -= _supply_cost(load, stored_change, supply, store)
        if found > value + hottest * 1e-3 ** (move / moves) * np.log(draws[6]):
            state, value = (base, levels, load, stored_change), found
            if found > best:
                best, best_base = found, base
    return _regulated(best_base, reference, leeway, weights)
