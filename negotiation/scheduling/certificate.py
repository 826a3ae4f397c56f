"""Proof of how far a joint schedule is from the cheapest one, worked out apart from the rounds."""

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce

import numpy as np

from ...agents import Site
from ...environment import Environment
from ...environment.devices.diesel import commitment_problem
from ...environment.devices.storage import BatteryDevice
from ...environment.network.network import Network
from ...environment.network.planning import PlanningCosts
from ...solvers.admm.clearing import Prices, least_meter_cost
from ...solvers.admm.terms import MeterPrices
from ...solvers.arrays import Floats, only_in, rows_of
from ...solvers.commitment.milp import GroupProgramme
from ...solvers.commitment.problem import CommitmentProblem, Generators
from ...solvers.compiled import each_in_threads
from ...solvers.storage.merging import pooled
from ...solvers.storage.store import Store

# The gap always allowed, as a part of the value of all load and PV, for when nothing is saved.
_FLOOR = 1e-8
_MOST_BATTERY_STEPS_FOR_MILP = 2000
_MILP_SECONDS = 10.0


class Certificate:
    """Lower bounds on the joint cost at the planning prices, from the sites' data, not their plans.

    Take any marginal cost `p` at each meter, any community price, and any multipliers of the terms.
    Let every device and every meter trade freely at those, each at its own least cost. Each could
    have followed the joint schedule, in which all those payments cancel. So their least costs add
    up to no more than that schedule's. This is weak duality (Boyd and Vandenberghe, "Convex
    Optimization"):

        bound = sum over sites of        p * (load - output)
              + sum over devices of      min(p * power + wear)
              + sum over chosen sizes of min(size * margin)
              + curtailing, shedding and diesel, each in full wherever it pays at p
              + sum over meters of       min(tariff(x) + surcharges(x) - p * x)
              + sum over terms of        the rest of its bound

    A size's margin is what a unit of it costs, less the most that the unit earns at `p`. A meter's
    cost is linear on either side of zero, so its least is at zero or at an end of its reach. That
    holds where the cost is concave too, and so gives a bound at the true prices as well. The better
    the prices, the tighter the bound; for a convex problem, the best prices prove the optimum.

    Args:
        environment: The tariffs.
        sites: Their devices are asked, and nothing else of their plans is used.
        floor_factor: Widens the gap that is always allowed.

    Attributes:
        floor: The gap in money that is always allowed.
        capped_steps: The number of steps in which the planning prices are not the true ones.
        sized: Each device whose size is to be chosen, with the row of its site.
        member_fees: What belonging to the group costs the sites, whatever they do.
    """

    def __init__(
        self, environment: Environment, sites: Sequence[Site], floor_factor: float = 1.0
    ) -> None:
        self._environment, self._clock, self._sites = environment, environment.clock, sites
        self._network = network = Network(environment, [site.name for site in sites])
        everyone, grid = [site.premises for site in sites], network.grid
        self._generators = Generators.joined([site.generators for site in sites])
        self._owners = np.flatnonzero([len(site.generators.min_kw) for site in sites])
        self._idle_kw = self._by_meter(one.idle_kw for one in everyone)
        limits_kw = self._by_meter(np.array(one.limits_kw) for one in everyone)
        lowest_kw, highest_kw = limits_kw.swapaxes(0, 1)
        lowest_kw = network.with_diesel(lowest_kw, self._generators, self._owners)
        sheddable_kw = self._by_meter(only_in(grid.may_shed, one.sheddable_kw) for one in everyone)
        overlap_kw = rows_of([one.overlap_kw for one in everyone])
        overlap_kw = None if overlap_kw is None else network.by_meter(overlap_kw)
        self._costs = PlanningCosts(network, lowest_kw, highest_kw, sheddable_kw, overlap_kw)
        self.capped_steps = self._costs.capped_steps
        self.sized = [(row, one) for row, own in enumerate(everyone) for one in own.sized.values()]
        self._tied = [row for row, one in enumerate(everyone) if one.output_stores]
        meters = [environment.sharing.meter_of(one.name) for one in sites if environment.sharing]
        months = self._clock.total(self._clock.months_per_hour)
        self.member_fees = months * sum(meter.member_fee for meter in meters)
        used_kw = sum(one.sheddable_kw + one.output_kw + one.battery.reach_kw for one in everyone)
        price = np.abs(grid.import_price)
        price = price + (price if grid.imports else grid.working_price(0.0))
        self.floor = _FLOOR * max(self._clock.total(price * used_kw), 1.0) * floor_factor

    @property
    def trusted_sites(self) -> list[str]:
        """Sites with their own rule, whose answer to prices has to be taken as their best."""
        return [site.name for site in self._sites if site.premises.reach_kw and site.has_own_code]

    @property
    def batteries(self) -> list[Store]:
        """Those of a given size that can move."""
        return [site.device.store for site in self._sites if site.device.reach_kw]

    @property
    def sites_are_apart(self) -> bool:
        """Whether nothing that one site does can change what another costs."""
        (lowest, highest), is_limited = self._costs.price_range, bool(self._costs.limit_terms)
        never_trade = self._network.has_own_meters and bool((lowest >= highest).all())
        return len(self._sites) == 1 or (never_trade and not is_limited)

    def with_own_output(self, prices: Prices) -> Prices:
        """The operator's prices, and those that sites keep for their own output."""
        own = [self._sites[row].own_output_price for row in self._tied]
        return prices._replace(own_output=np.array(own)) if own else prices

    def bound_at(self, prices: Prices) -> float:
        """The bound that those prices prove."""
        return self.bound_without_sizes(prices) + float(self._size_costs(prices).sum())

    def bound_without_sizes(self, prices: Prices, tariffs: MeterPrices | None = None) -> float:
        """The same, but for the sum over chosen sizes. `tariffs` replace the planning prices."""
        energy, on_terms, on_limits, lost_price = self._at_meters(prices, tariffs)
        given_kw = self._idle_kw, self._spare_kw, self._costs.sheddable_kw
        behind = self._beside_devices(prices.meters, lost_price, *given_kw)
        _, capacity_kw, per_kwh, per_hour = (terms[:, None] for terms in self._generators)
        price = prices.meters[self._network.meter_of(self._owners)]
        diesel = self._clock.total(np.minimum(per_hour + capacity_kw * (per_kwh - price), 0.0))
        at_meters = float((energy + on_terms + behind).sum()) + on_limits
        return float(self._device_costs(prices).sum()) + at_meters + diesel

    def true_bound(self, bound: float, prices: Prices) -> float:
        """A bound at the true prices, from one at the planning prices and the best prices found."""
        true, planned = self._network.prices, self._costs.prices
        by_prices = self.bound_without_sizes(prices, true) + float(self._size_costs(prices).sum())
        # No schedule gains more from the true prices than one that trades all that it can at them.
        on_imports, on_exports, on_bought, on_sold = np.subtract(planned, true)
        gains = np.maximum([on_imports, -on_exports], [on_bought, -on_sold]).clip(0.0)
        return max(by_prices, bound - self._clock.total(gains * self._costs.most_kw))

    def site_costs(self, prices: Prices) -> Floats:
        """The least that each site pays at those prices: its part of their bound, diesel aside.

        What a limit is worth goes to the sites by their shares of it.
        """
        energy, on_terms, on_limits, lost_price = self._at_meters(prices)
        shares = np.array([site.connection_share for site in self._sites])
        costs = self._device_costs(prices) + self._size_costs(prices) + shares * on_limits
        costs += energy + on_terms if self._environment.sharing else shares * energy
        for row, meter in enumerate(self._network.meter_of(range(len(costs)))):
            own = self._sites[row].premises
            given_kw = own.idle_kw, own.spare_kw(), own.sheddable_kw * self._network.grid.may_shed
            costs[row] += self._beside_devices(prices.meters[meter], lost_price[meter], *given_kw)
        return costs

    def margins(self, prices: Prices) -> Floats:
        """Those of `sized`."""
        margins = np.zeros(len(self.sized))

        def work(place: int) -> None:
            row, one = self.sized[place]
            margins[place] = one.margin(self._site_prices(prices, row)[1])

        each_in_threads(work, range(len(margins)), self._clock.steps // 4)
        return margins

    @property
    def discouraging_prices(self) -> list[Prices]:
        """The lowest, at which generating pays least, and the flattest, at which storing does."""
        costs, (import_kw, export_kw) = self._costs, self._network.meters[0].limits_kw
        lowest, level = costs.price_range[0], costs.price_range.max(axis=0)
        level = np.minimum(lowest.max(), level)
        draw_price, feed_price = costs.prices.at(level)
        draw_price = np.where(np.isinf(import_kw), draw_price, np.inf)
        least = np.where(np.isinf(export_kw), [costs.prices.exports, feed_price], 0.0)
        flattest = np.clip(least[1].max(axis=1, keepdims=True), least[1], draw_price)
        none = np.zeros((len(costs.terms), 2, len(level))), np.zeros((len(self._tied), 1))
        return [
            Prices(lowest, np.minimum(least[0], draw_price), *none),
            Prices(level, flattest, *none),
        ]

    def worth_of_waste(self, prices: Prices, plan_number: int) -> float:
        """What the stores' losses could earn if each might charge and discharge at once.

        Prices can prove no more than the cost of a mixture of schedules, which may do just that.
        Chosen sizes are taken from the plans of that number.
        """
        worth = 0.0
        for row, site in enumerate(self._sites):
            grid, plan = site.premises.grid, site.recall(plan_number * bool(site.premises.reach_kw))
            lowest = np.minimum(self._site_prices(prices, row)[0], grid.import_price * grid.imports)
            for device, power_kw in zip(site.premises.devices, plan.devices_kw, strict=True):
                worth += self._clock.total(device.waste_kw(power_kw) * np.maximum(-lowest, 0.0))
        return worth

    def pooled_bound(self) -> float:
        """The least cost with all batteries merged into one that is as good as the best of them.

        That needs one plain meter and no other devices. It is exact for one battery or alike ones,
        where prices need many rounds to show that nothing can be gained. It is no bound where being
        paid to import makes lossy batteries the better ones.
        """
        grid, batteries, curve = self._network.grid, self.batteries, self.problem.curve
        everyone, idle_kw = [site.premises for site in self._sites], self.problem.idle_kw
        if self._network.has_own_meters or self._costs.terms or self._tied:
            return -np.inf
        if any(one.devices[1:] for one in everyone) or (grid.pays_for_waste and batteries[1:]):
            return -np.inf
        store = pooled(batteries or [everyone[0].battery.store])
        merged = BatteryDevice("battery", store, rating_kw=np.inf)
        power_kw = merged.cheapest(curve.prices, curve.kinks_kw - idle_kw)
        if store.pv_only:
            free_kw = merged.free_pv_kw(power_kw, self._spare_kw[0])
            curve = grid.supply_curve(free_kw, self._costs.sheddable_kw[0])
        wear = merged.wear(power_kw)
        hourly = curve.cost(idle_kw + power_kw) + (0.0 if wear is None else wear)
        return self._clock.total(hourly) + self.fixed_cost

    def milp_bound(self) -> tuple[float, bool]:
        """For small cases, a bound that holds where no prices can prove the optimum.

        The flag says whether it is that optimum.
        """
        devices = [
            (row, device)
            for row, site in enumerate(self._sites)
            for device in site.premises.devices
            if device.reach_kw or device.is_load
        ]
        stores = [store for _, device in devices for store in device.stores]
        size = self._clock.steps * sum(store.discharge_limit_kw.any() for store in stores)
        if len(stores) < len(devices) or self._tied or not 0 < size <= _MOST_BATTERY_STEPS_FOR_MILP:
            return -np.inf, False
        rows = self._owners, self._network.meter_of([row for row, _ in devices])
        problem = self._costs.added_to(self.problem, self._idle_kw, self._spare_kw, *rows)
        programme = GroupProgramme(problem, stores, one_way=True)
        if (found := programme.stepwise.solve(0.0, _MILP_SECONDS)) is None:
            return -np.inf, False
        return found.bound + programme.fixed_cost + self.fixed_cost, not found.timed_out

    @cached_property
    def problem(self) -> CommitmentProblem:
        """The whole group's demand, and all that can meet it at the root besides the devices."""
        totals_kw = self._spare_kw.sum(axis=0), self._costs.sheddable_kw.sum(axis=0)
        curve = self._network.grid.supply_curve(*totals_kw)
        return commitment_problem(self._generators, curve, self._idle_kw.sum(axis=0), self._clock)

    @property
    def fixed_cost(self) -> float:
        """What comes on top of that, whatever the plans."""
        purchases = sum(site.premises.purchase_cost for site in self._sites)
        return float(self._costs.fixed_costs.sum()) + purchases

    @cached_property
    def _spare_kw(self) -> Floats:
        """Not before it is needed, because it depends on the sites' shares of the connection."""
        return self._by_meter(site.premises.spare_kw() for site in self._sites)

    def _by_meter(self, rows: Iterable[Floats]) -> Floats:
        return np.array(list(rows)) if self._network.has_own_meters else reduce(np.add, rows)[None]

    def _site_prices(self, prices: Prices, row: int) -> tuple[Floats, Floats]:
        """At its meter, and for its generation and a battery that is tied to that."""
        price = prices.meters[row * self._network.has_own_meters]
        if row not in self._tied:
            return price, price
        return price, price + prices.own_output[self._tied.index(row)]

    def _at_meters(
        self, prices: Prices, tariffs: MeterPrices | None = None
    ) -> tuple[Floats, Floats, float, Floats]:
        """Each meter's energy and the rest of its bill, the limits' part, and lost load's price."""
        costs, surcharges = self._costs, np.zeros((2, *prices.meters.shape))
        on_terms, multipliers = costs.fixed_costs.copy(), iter(prices.terms)
        for term in costs.tariff_terms:
            on_terms[term.meter] += term.bound(next(multipliers), surcharges)
        lost_price = self._network.grid.lost_load_price + surcharges[0]
        on_limits = sum(term.bound(next(multipliers), surcharges) for term in costs.limit_terms)
        community_price = prices.community * self._network.has_own_meters
        draw_price, feed_price = (tariffs or costs.prices).at(community_price)
        draw_gain = draw_price + surcharges[0] - prices.meters
        feed_gain = feed_price - surcharges[1] - prices.meters
        least = least_meter_cost(draw_gain, feed_gain, *self._ends_kw)
        return self._clock.totals(least), on_terms, on_limits, lost_price

    @cached_property
    def _ends_kw(self) -> tuple[Floats, Floats]:
        """Each meter's least and most net power."""
        costs, (import_kw, export_kw) = self._costs, self._network.meters[0].limits_kw
        lowest_kw = np.clip(costs.lowest_kw - costs.sheddable_kw, -export_kw, import_kw)
        return lowest_kw, np.clip(costs.highest_kw, -export_kw, import_kw)

    def _beside_devices(
        self, price: Floats, lost_price: Floats, idle_kw: Floats, spare_kw: Floats, load_kw: Floats
    ) -> Floats:
        rate = price * idle_kw + np.minimum(price, 0.0) * spare_kw
        if self._network.grid.may_shed.any():
            rate += np.minimum(lost_price - price, 0.0) * load_kw
        return self._clock.totals(rate)

    def _size_costs(self, prices: Prices) -> Floats:
        costs = np.zeros(len(self._sites))
        for (row, one), margin in zip(self.sized, self.margins(prices), strict=True):
            costs[row] += margin * (one.choice.most if margin < 0 else one.choice.least)
        return costs

    def _device_costs(self, prices: Prices) -> Floats:
        """The least that each site's devices of a given size cost."""
        sites, clock = self._sites, self._clock
        costs = np.array([site.premises.purchase_cost for site in sites], dtype=float)

        def ask(row: int) -> None:
            site, (price, own) = sites[row], self._site_prices(prices, row)
            for device in (one for one in site.devices if one.reach_kw or one.is_load):
                costs[row] += clock.total(device.least_cost(price if device.is_load else own))
            if own is not price:
                dearer = (np.minimum(own, 0.0) - np.minimum(price, 0.0)) * site.premises.spare_kw()
                costs[row] += clock.total(dearer - (own - price) * site.premises.output_kw)

        rows = [
            row
            for row, site in enumerate(sites)
            if site.device.reach_kw or site.premises.devices[1:]
        ]
        each_in_threads(ask, [row for row in rows if not sites[row].has_own_code], clock.steps // 4)
        for row in (row for row in rows if sites[row].has_own_code):
            ask(row)
        return costs
