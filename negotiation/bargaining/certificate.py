"""Proof of how far a joint schedule is from the cheapest one, worked out apart from the rounds."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...agents import PriceCheck, Site
from ...environment import Environment
from ...environment.devices.device import free_pv_kw
from ...environment.devices.diesel import commitment_problem
from ...environment.devices.storage import StorageDevice
from ...solvers.arrays import Floats
from ...solvers.commitment.milp import Programme, window
from ...solvers.commitment.problem import Generators
from ...solvers.compiled import in_threads
from ...solvers.storage.fleet import Fleet

# The gap always allowed, as a part of the value of all load and PV, for when nothing is saved.
_FLOOR = 1e-8
_MOST_BATTERY_STEPS_FOR_MILP = 2000
_MILP_SECONDS = 10.0


class ScheduleCertificate:
    """Lower bounds on the joint cost at the planning prices, from the sites' data, not their plans.

    At any prices `p`, let every site and the connection trade freely at least cost. Each of them
    could have followed the joint schedule, in which the payments cancel, so their costs add up to
    no more than its cost. This is weak duality (Boyd and Vandenberghe, "Convex Optimization"):

        bound(p) = sum over sites of      min(p * (idle + power) + wear)
                 + for the connection     min(cost(demand) - p * demand)
                 + sum over generators of min(fuel(output) - p * output)

    Args:
        environment: The steps and the grid.
        sites: Those that bargain.
        floor_factor: Multiplies `floor`, the gap in money that is always allowed.
    """

    def __init__(
        self, environment: Environment, sites: Sequence[Site], floor_factor: float = 1.0
    ) -> None:
        self._grid, self._clock = environment.grid, environment.clock
        self._movable = [site for site in sites if site.device.reach_kw > 0]
        self._custom = [site for site in self._movable if site.overrides(Site, "respond")]
        self._standard = [site for site in self._movable if not site.overrides(Site, "respond")]
        self._load_kw = load_kw = np.sum([site.load_kw for site in sites], axis=0)
        self._pv_kw = pv_kw = np.sum([site.pv_kw for site in sites], axis=0)
        self._curve = self._grid.supply_curve(pv_kw, load_kw)
        generators = Generators.joined([site.generators for site in sites])
        self.problem = commitment_problem(generators, self._curve, load_kw - pv_kw, self._clock)
        """The whole group's demand, and all that can meet it besides the devices."""
        reach_kw = load_kw + pv_kw + sum(site.device.reach_kw for site in sites)
        prices = np.abs(self._curve.price_at(0.0, "above")).clip(max=self._grid.working_price(0.0))
        prices += np.abs(self._grid.import_price)
        self.floor = _FLOOR * max(self._clock.total(prices * reach_kw), 1.0) * floor_factor

    @property
    def trusted_sites(self) -> list[str]:
        """Sites with their own rule, whose answer to prices has to be taken as their best."""
        return [site.name for site in self._custom]

    @property
    def fleet(self) -> Fleet | None:
        """The devices that can move, if there are any."""
        return Fleet.of([site.device.store for site in self._movable]) if self._movable else None

    def bound_at(self, price: Floats) -> float:
        """`bound(p)` for prices per kWh of shape `(steps,)`, within what the grid offers."""
        costs = np.zeros(len(self._standard))

        def price_sites(first: int, stop: int) -> None:
            for row in range(first, stop):
                costs[row] = self._device_cost_at(self._standard[row], price)

        in_threads(price_sites, len(costs), self._clock.steps // 4)
        bound = float(costs.sum()) + sum(self._device_cost_at(s, price) for s in self._custom)
        connection = price * self.problem.idle_kw + self._curve.least_cost_less_revenue(price)
        _, capacity_kw, per_kwh, per_hour = (terms[:, None] for terms in self.problem.generators)
        generators = np.minimum(per_hour + capacity_kw * (per_kwh - price), 0.0)
        return bound + self._clock.total(connection) + self._clock.total(generators)

    def site_cost(self, site: Site, price: Floats) -> float:
        """The least that a site without diesel pays at those prices: its part of their bound."""
        curve = self._grid.supply_curve(site.pv_kw, site.load_kw, site.connection_share)
        hourly = price * site.idle_kw + curve.least_cost_less_revenue(price)
        device = self._device_cost_at(site, price) if site.device.reach_kw else 0.0
        return self._clock.total(hourly) + device

    def pooled_bound(self) -> float:
        """The least cost with all batteries merged into one that is as good as the best of them.

        Exact for one battery or alike ones, where prices need many rounds to show that nothing can
        be gained. No bound where being paid to import makes lossy batteries the better ones.
        """
        curve, idle_kw = self._curve, self.problem.idle_kw
        if (fleet := self.fleet) is None:
            return self._clock.total(curve.cost(idle_kw))
        if self._grid.pays_for_waste and len(self._movable) > 1:
            return -np.inf
        merged = StorageDevice(fleet.pooled(), np.inf)
        power_kw = merged.cheapest(curve.prices, curve.kinks_kw - idle_kw)
        if merged.store.pv_only:
            free_kw = free_pv_kw(merged, power_kw, self._pv_kw)
            curve = self._grid.supply_curve(free_kw, self._load_kw)
        wear = merged.wear(power_kw)
        return self._clock.total(curve.cost(idle_kw + power_kw) + (0.0 if wear is None else wear))

    def milp_bound(self) -> float:
        """For small cases, a MILP's bound, which holds where no prices can prove the optimum."""
        fleet, steps, bound = self.fleet, self._clock.steps, 0.0
        if fleet is None or len(self._movable) * steps > _MOST_BATTERY_STEPS_FOR_MILP:
            return -np.inf
        for first, stop in pairwise(fleet.period_bounds):
            programme = Programme(*window(self.problem, fleet, slice(first, stop), fleet.start_kwh))
            solved = programme.solve(0.0, _MILP_SECONDS * (stop - first) / steps, one_way=True)
            bound += -np.inf if solved is None else solved.bound
        return bound

    def _device_cost_at(self, site: Site, price: Floats) -> float:
        check = PriceCheck(sender="certificate", receiver=site.name, price=price)
        power_kw = site.checked_response(check)
        if site.device.store.pv_only:
            price = np.where(power_kw > 0, np.maximum(price, 0.0), price)
        return self._clock.total(price * power_kw) + site.wear_cost(power_kw)
