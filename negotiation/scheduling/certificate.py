"""Proof of how far a joint schedule is from the cheapest one, worked out apart from the rounds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...agents import PriceCheck, Site
from ...agents.operator.coordinator import Prices
from ...environment import Environment
from ...environment.premises import Powers
from ...solvers.arrays import Floats
from ...solvers.compiled import each_in_threads
from ...solvers.storage.fleet import Fleet

# The gap always allowed, as a part of the value of all load and PV, for when nothing is saved.
FLOOR = 1e-8
MOST_BATTERY_STEPS_FOR_MILP = 2000
MILP_SECONDS = 10.0


class Certificate(ABC):
    """Lower bounds on the joint cost at the planning prices, from the sites' data, not their plans.

    At any prices `p`, let every site and every meter trade freely at least cost. Each of them could
    have followed the joint schedule, in which the payments cancel, so their costs add up to no more
    than its cost. This is weak duality (Boyd and Vandenberghe, "Convex Optimization"):

        bound(p) = sum over sites of      min(p * (idle + power) + wear)
                 + sum over meters of     min(cost(demand) - p * demand)
                 + sum over generators of min(fuel(output) - p * output)
                 + sum over chosen sizes of min(size * margin(p))

    A size's margin is what a unit of it costs, less the most that the unit earns at `p`.

    Attributes:
        floor: The gap in money that is always allowed.
        capped_steps: The number of steps in which the planning prices are not the true ones.
        sized: Each device whose size is to be chosen, with the row of its site.
        member_fees: What belonging to the group costs the sites, whatever they do.
    """

    floor: float
    capped_steps: int
    member_fees = 0.0

    def __init__(self, environment: Environment, sites: Sequence[Site]) -> None:
        self._environment, self._clock, self._sites = environment, environment.clock, sites
        self._movable = [site for site in sites if site.device.reach_kw > 0]
        self._has_other_devices = any(
            site.premises.devices or site.premises.purchases for site in sites
        )
        self.sized = [
            (row, one) for row, site in enumerate(sites) for one in site.premises.sized.values()
        ]

    @property
    def trusted_sites(self) -> list[str]:
        """Sites with their own rule, whose answer to prices has to be taken as their best."""
        return [site.name for site in self._sites if site.premises.reach_kw and site.has_own_code]

    @property
    def fleet(self) -> Fleet | None:
        """The batteries that can move, if there are any."""
        return Fleet.of([site.device.store for site in self._movable]) if self._movable else None

    @property
    def sites_are_apart(self) -> bool:
        """Whether nothing that one site does can change what another costs."""
        return len(self._sites) == 1

    def bound_at(self, prices: Prices) -> float:
        """`bound(p)`."""
        return self.bound_without_sizes(prices) + float(self._size_costs(prices).sum())

    def site_costs(self, prices: Prices) -> Floats:
        """The least that each site pays at those prices: its part of their bound, diesel aside."""
        return self._site_costs(prices) + self._size_costs(prices)

    def margins(self, prices: Prices) -> Floats:
        """Those of `sized`."""
        margins, meters = np.zeros(len(self.sized)), prices.meters

        def work(place: int) -> None:
            row, one = self.sized[place]
            margins[place] = one.margin(meters[row % len(meters)])

        each_in_threads(work, range(len(margins)), self._clock.steps // 4)
        return margins

    @property
    @abstractmethod
    def discouraging_prices(self) -> list[Prices]:
        """The lowest, at which generating pays least, and the flattest, at which storing does."""

    @abstractmethod
    def bound_without_sizes(self, prices: Prices) -> float:
        """`bound(p)`, but for its last sum."""

    @abstractmethod
    def _site_costs(self, prices: Prices) -> Floats: ...

    @abstractmethod
    def true_bound(self, bound: float, prices: Prices) -> float:
        """A bound at the true prices, from one at the planning prices and the best prices found."""

    @abstractmethod
    def milp_bound(self) -> float:
        """For small cases, a MILP's bound, which holds where no prices can prove the optimum."""

    def worth_of_waste(self, prices: Prices) -> float:
        """What the batteries' losses could earn if each might charge and discharge at once.

        Prices can prove no more than the cost of a mixture of schedules, which may do just that.
        """
        worth = 0.0
        for row, site in enumerate(self._sites):
            grid, price = site.premises.grid, prices.meters[row % len(prices.meters)]
            lowest = np.minimum(price, grid.import_price if grid.import_limit_kw else 0.0)
            batteries = [site.battery] + [
                one.choice.battery(one.choice.most)
                for one in site.premises.sized.values()
                if one.name == "battery"
            ]
            for one in batteries:
                round_trip = one.charge_efficiency * one.discharge_efficiency
                waste_kw = one.power_kw * (1 - round_trip) / (1 + round_trip)
                worth += waste_kw * self._clock.total(np.maximum(-lowest, 0.0))
        return worth

    def pooled_bound(self) -> float:
        """A bound that needs no prices, where there is one."""
        return -np.inf

    def _size_costs(self, prices: Prices) -> Floats:
        costs = np.zeros(len(self._sites))
        for (row, one), margin in zip(self.sized, self.margins(prices), strict=True):
            costs[row] += margin * (one.choice.most if margin < 0 else one.choice.least)
        return costs

    def _device_costs(self, price: Floats) -> Floats:
        """The least that each site's devices of given size cost, at one price or at one each."""
        sites = self._sites
        costs = np.array([site.premises.purchase_cost for site in sites], dtype=float)
        prices = np.broadcast_to(price, (len(sites), self._clock.steps))
        rows = [
            row
            for row, site in enumerate(sites)
            if site.device.reach_kw or site.premises.flexible_loads
        ]
        custom = [row for row in rows if sites[row].has_own_code]
        standard = sorted(set(rows) - set(custom))

        def ask(row: int) -> None:
            costs[row] += self._device_cost(sites[row], prices[row])

        each_in_threads(ask, standard, self._clock.steps // 4)
        for row in custom:
            ask(row)
        return costs

    def _device_cost(self, site: Site, price: Floats) -> float:
        premises, battery_kw = site.premises, site.premises.at_rest.battery_kw
        if site.device.reach_kw:
            battery_kw = site.checked_response(
                PriceCheck(sender="certificate", receiver=site.name, price=price)
            )
        devices_kw = (
            0 * price if place in premises.sized else device.cheapest(price)
            for place, device in enumerate(premises.devices)
        )
        powers = Powers(battery_kw, tuple(devices_kw))
        hourly, wear = price * powers.total_kw, premises.wear(powers)
        if site.device.store.pv_only:
            hourly -= np.minimum(price, 0.0) * np.maximum(battery_kw, 0.0)
        return self._clock.total(hourly if wear is None else hourly + wear)
