"""Proof of how far a joint schedule is from the cheapest one, worked out apart from the rounds."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...agents import PriceCheck, Site
from ...environment import Environment
from ...solvers.arrays import Floats
from ...solvers.commitment.milp import Programme, window
from ...solvers.commitment.problem import Plant, Units
from ...solvers.compiled import in_threads
from ...solvers.storage.cheapest import cheapest_schedule
from ...solvers.storage.fleet import Fleet

# The gap always allowed, as a part of the value of all load and PV, for when nothing is saved.
_FLOOR = 1e-8
_MOST_BATTERY_HOURS_FOR_MILP = 2000
_MILP_SECONDS = 10.0


class ScheduleCertificate:
    """Keeps the best lower bound on the joint cost, at the planning prices.

    At any hourly prices, let every site and the connection trade freely at least cost. Each of
    them could have followed the joint schedule, in which the payments cancel, so their costs add
    up to no more than its cost (weak duality). The bound rests on the sites' data, not their plans.
    """

    def __init__(self, environment: Environment, sites: Sequence[Site]) -> None:
        self._grid, self._clock = environment.grid, environment.clock
        self._movable = [site for site in sites if site.battery.useful_power_kw > 0]
        self._custom = [site for site in self._movable if site.overrides(Site, "respond")]
        self._standard = [site for site in self._movable if not site.overrides(Site, "respond")]
        self._units = Units.joined([site.units for site in sites])
        self._load_kw = load_kw = np.sum([site.load_kw for site in sites], axis=0)
        self._pv_kw = pv_kw = np.sum([site.pv_kw for site in sites], axis=0)
        self._idle_kw = load_kw - pv_kw
        self._curve = self._grid.supply_curve(pv_kw, load_kw)
        reach_kw = load_kw + pv_kw + sum(site.battery.useful_power_kw for site in sites)
        prices = np.abs(self._curve.price_at(0.0, "above")) + np.abs(self._grid.import_price)
        self.floor = _FLOOR * max(self._clock.total(prices * reach_kw), 1.0)
        self.lower_bound = -np.inf
        self.price = np.zeros(self._clock.hours)
        """The prices behind the best bound that prices have given."""
        self._price_bound = -np.inf

    @property
    def trusted_sites(self) -> list[str]:
        """Sites with their own rule, whose answer to prices has to be taken as their best."""
        return [site.name for site in self._custom]

    def try_prices(self, price: Floats) -> None:
        price = self._curve.without_arbitrage(price)
        costs = np.zeros(len(self._standard))

        def price_sites(first: int, stop: int) -> None:
            for row in range(first, stop):
                costs[row] = self._battery_cost_at(self._standard[row], price)

        in_threads(price_sites, len(costs), self._clock.hours // 4)
        bound = float(costs.sum()) + sum(self._battery_cost_at(s, price) for s in self._custom)
        bound += self._clock.total(
            price * self._idle_kw + self._curve.least_cost_less_revenue(price)
        )
        _, capacity_kw, per_kwh, per_hour = (terms[:, None] for terms in self._units)
        bound += self._clock.total(np.minimum(per_hour + capacity_kw * (per_kwh - price), 0.0))
        if bound > self._price_bound:
            self._price_bound, self.price = bound, price
        self.accept_bound(bound)

    def accept_bound(self, bound: float) -> None:
        self.lower_bound = max(self.lower_bound, bound)

    def site_cost(self, site: Site) -> float:
        """The least that a site without diesel pays at `price`: its part of the prices' bound."""
        curve = self._grid.supply_curve(site.pv_kw, site.load_kw, site.connection_share)
        hourly = self.price * site.idle_kw + curve.least_cost_less_revenue(self.price)
        battery = self._battery_cost_at(site, self.price) if site.battery.useful_power_kw else 0.0
        return self._clock.total(hourly) + battery

    def pooled_bound(self) -> float:
        """The least cost with all batteries merged into one that is as good as the best of them.

        Exact for one battery or alike ones, where prices need many rounds to show that nothing can
        be gained. No bound where being paid to import makes lossy batteries the better ones.
        """
        if not self._movable or (self._grid.pays_for_waste and len(self._movable) > 1):
            return -np.inf
        fleet = Fleet.joined([site.fleet for site in self._movable]).pooled()
        kinks_kw = self._curve.kinks_kw - self._idle_kw
        battery_kw = cheapest_schedule(fleet, 0, self._curve.prices, kinks_kw)
        curve = self._curve
        if fleet.pv_only[0]:
            free_kw = np.maximum(self._pv_kw - np.maximum(battery_kw, 0.0), 0.0)
            curve = self._grid.supply_curve(free_kw, self._load_kw)
        wear = fleet.wear_cost_per_kwh[0] * np.maximum(-battery_kw, 0.0)
        return self._clock.total(curve.cost(self._idle_kw + battery_kw) + wear)

    def milp_bound(self) -> float:
        """For small cases, a MILP's bound, which holds where no prices can prove the optimum."""
        if len(self._movable) * self._clock.hours > _MOST_BATTERY_HOURS_FOR_MILP:
            return -np.inf
        fleet = Fleet.joined([site.fleet for site in self._movable])
        plant = Plant(self._units, self._curve, self._idle_kw, self._clock.weights)
        bound = 0.0
        for first, stop in pairwise(fleet.period_bounds):
            programme = Programme(*window(plant, fleet, slice(first, stop), fleet.start_kwh))
            seconds = _MILP_SECONDS * (stop - first) / self._clock.hours
            solved = programme.solve(0.0, seconds, one_way=True)
            bound += -np.inf if solved is None else solved.bound
        return bound

    def _battery_cost_at(self, site: Site, price: Floats) -> float:
        check = PriceCheck(sender="certificate", receiver=site.name, price=price)
        battery_kw = site.checked_response(check)
        if not site.battery.grid_charging:
            price = np.where(battery_kw > 0, np.maximum(price, 0.0), price)
        return self._clock.total(price * battery_kw) + site.wear_cost(battery_kw)
