"""The certificate of sites behind one connection."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from ...agents import Site
from ...agents.operator.coordinator import Prices
from ...environment import Environment
from ...environment.devices.diesel import commitment_problem
from ...environment.devices.storage import StorageDevice
from ...environment.network.connection import Connection, surcharged
from ...environment.premises import overlaps_of
from ...solvers.admm.peaks import peak_terms
from ...solvers.arrays import Floats
from ...solvers.commitment.milp import Programme, window
from ...solvers.commitment.problem import Generators
from ...solvers.supply_curve import SupplyCurve
from .certificate import FLOOR, MILP_SECONDS, MOST_BATTERY_STEPS_FOR_MILP, Certificate


class ConnectionCertificate(Certificate):
    """The one meter's cost is its merit order, with any peak charges as surcharges.

    Attributes:
        problem: The whole group's demand, and all that can meet it besides the devices.
        fixed_cost: What the connection costs on top of that, whatever the plans.
    """

    def __init__(
        self, environment: Environment, sites: Sequence[Site], floor_factor: float = 1.0
    ) -> None:
        super().__init__(environment, sites)
        self._grid = grid = environment.grid
        self._load_kw = load_kw = _total(site.premises.sheddable_kw for site in sites)
        pv_kw = _total(site.premises.output_kw for site in sites)
        self._pv_kw = _total(site.premises.spare_kw for site in sites)
        self._curve = self._grid.supply_curve(self._pv_kw, load_kw)
        idle_kw = _total(site.load_kw for site in sites) - pv_kw
        generators = Generators.joined([site.generators for site in sites])
        self.problem = commitment_problem(generators, self._curve, idle_kw, self._clock)
        reach_kw = load_kw + pv_kw + sum(site.device.reach_kw for site in sites)
        prices = np.abs(self._curve.price_at(0.0, "above")).clip(max=self._grid.working_price(0.0))
        prices += np.abs(self._grid.import_price)
        self.floor = FLOOR * max(self._clock.total(prices * reach_kw), 1.0) * floor_factor
        self.capped_steps = grid.capped_hours
        self._lowest_kw = self.problem.idle_kw - generators.capacity_kw.sum()
        if grid.capped_hours or grid.billed_peaks:
            self._lowest_kw += sum(site.premises.limits_kw[0] - site.idle_kw for site in sites)
        overlap_kw = overlaps_of([site.premises for site in sites])
        self._connection = Connection(environment, self._lowest_kw, overlap_kw)
        self.fixed_cost = self._connection.fixed_cost

    @property
    def discouraging_prices(self) -> list[Prices]:
        lowest = self._curve.without_arbitrage(np.zeros(self._clock.steps))
        flattest = self._curve.without_arbitrage(np.full(len(lowest), lowest.max()))
        no_peaks = np.zeros((len(self._connection.peaks), 2, len(lowest)))
        return [Prices(price, price[None], no_peaks) for price in (lowest, flattest)]

    def bound_without_sizes(self, prices: Prices) -> float:
        curve, on_floors = self._with_peaks(self._curve, prices)
        # The operator adds up the surcharges in another order, and rounding must not profit.
        price = curve.without_arbitrage(prices.community)
        connection = price * self.problem.idle_kw + curve.least_cost_less_revenue(price)
        _, capacity_kw, per_kwh, per_hour = (terms[:, None] for terms in self.problem.generators)
        generators = np.minimum(per_hour + capacity_kw * (per_kwh - price), 0.0)
        bound = float(self._device_costs(price).sum()) + self.fixed_cost + on_floors
        return bound + self._clock.total(connection) + self._clock.total(generators)

    def _site_costs(self, prices: Prices) -> Floats:
        price = self._with_peaks(self._curve, prices)[0].without_arbitrage(prices.community)
        costs = self._device_costs(price)
        for row, site in enumerate(self._sites):
            curve = self._grid.supply_curve(
                site.premises.spare_kw, site.premises.sheddable_kw, site.connection_share
            )
            curve, _ = self._with_peaks(curve, prices)
            hourly = price * site.idle_kw + curve.least_cost_less_revenue(price)
            costs[row] += self._clock.total(hourly)
        return costs

    def true_bound(self, bound: float, prices: Prices) -> float:
        """No schedule gains more from the true export price than one that exports all it can."""
        grid = self._grid
        most_kw = np.clip(
            self._load_kw * grid.may_shed - self._lowest_kw, 0.0, grid.export_limit_kw
        )
        return bound - self._clock.total((grid.export_price - grid.planning_export_price) * most_kw)

    def pooled_bound(self) -> float:
        """The least cost with all batteries merged into one that is as good as the best of them.

        Exact for one battery or alike ones, where prices need many rounds to show that nothing can
        be gained. No bound where being paid to import makes lossy batteries the better ones.
        """
        curve, idle_kw = self._curve, self.problem.idle_kw
        if all(_is_fixed(site) for site in self._sites):
            # Exports are shaved for one charge after another, which is exact for one only.
            if self._grid.export_limit_kw and sum(one.both for one in self._connection.peaks) > 1:
                return -np.inf
            rest_kw = _total(site.premises.rest_kw for site in self._sites)
            beyond = self._connection.cost_beyond(curve, rest_kw)
            return self._clock.total(curve.cost(rest_kw)) + beyond
        if self._has_other_devices or (fleet := self.fleet) is None:
            return -np.inf
        if self._connection.peaks or (self._grid.pays_for_waste and len(self._movable) > 1):
            return -np.inf
        merged = StorageDevice(fleet.pooled(), np.inf)
        power_kw = merged.cheapest(curve.prices, curve.kinks_kw - idle_kw)
        if merged.store.pv_only:
            free_kw = merged.free_pv_kw(power_kw, self._pv_kw)
            curve = self._grid.supply_curve(free_kw, self._load_kw)
        wear = merged.wear(power_kw)
        hourly = curve.cost(idle_kw + power_kw) + (0.0 if wear is None else wear)
        return self._clock.total(hourly) + self.fixed_cost

    def milp_bound(self) -> float:
        fleet, steps, bound = self.fleet, self._clock.steps, self.fixed_cost
        if (
            fleet is None
            or self._has_other_devices
            or len(self._movable) * steps > MOST_BATTERY_STEPS_FOR_MILP
        ):
            return -np.inf
        for first, stop in pairwise(fleet.period_bounds):
            programme = Programme(*window(self.problem, fleet, slice(first, stop), fleet.start_kwh))
            solved = programme.solve(0.0, MILP_SECONDS * (stop - first) / steps, one_way=True)
            bound += -np.inf if solved is None else solved.bound
        return bound

    def _with_peaks(self, curve: SupplyCurve, prices: Prices) -> tuple[SupplyCurve, float]:
        if not self._connection.peaks:
            return curve, 0.0
        surcharges, rest = peak_terms(self._connection.peaks, prices.peaks, 1)
        return surcharged(curve, surcharges), self._clock.step_hours * float(rest[0])


def _is_fixed(site: Site) -> bool:
    """Whether it has nothing to plan, and no costs but those at the meter."""
    premises = site.premises
    has_costs = premises.sized or premises.purchases or premises.wear(premises.at_rest) is not None
    return not (premises.reach_kw or has_costs)


def _total(series: Iterable[Floats]) -> Floats:
    return reduce(np.add, series)
