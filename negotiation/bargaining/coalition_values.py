"""What each group of sites could save by itself, worked out after the rounds."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...agents import Site
from ...environment import Grid
from ...solvers.arrays import Bools, Floats
from ...solvers.commitment.problem import Plant, Units
from ...solvers.commitment.solve import Commitment
from ...solvers.cooperative.coalition_costs import TwoPriceCoalitions
from ...solvers.cooperative.nucleolus import members_of
from ...solvers.storage.fleet import Fleet
from ...solvers.storage.merging import are_alike
from .certificate import ScheduleCertificate
from .model import BargainingModel
from .scheduling import offered_units

# For each way to value a coalition: the most sites for which all are valued, and beyond that the
# number of orders of joining that are sampled.
_EFFORT = {"kernel": (20, 1000), "merged": (12, 100), "commitment": (8, 20), "rounds": (8, 20)}
_MOST_SLOPES = 64
_KERNEL_BATCH = 8192


class CoalitionValues:
    """Iterate over `work_out()`; then `worth[k]` is the saving of the coalition `members[k]`.

    With all coalitions, `k` is the mask of the members. No worth is more than `error` too low.
    """

    def __init__(
        self, model: BargainingModel, most_sites: int | None = None, orders: int | None = None
    ) -> None:
        self._model, self._sites = model, model.sites
        self._two_prices: TwoPriceCoalitions | None = None
        self.route = self._choose_route()
        usual_most, usual_orders = _EFFORT[self.route]
        count = len(self._sites)
        self.most_sites = most_sites or usual_most
        self.sampled = count > self.most_sites
        if self.sampled:
            rng = np.random.default_rng(model.settlement.rules.seed)
            pairs = ((orders or min(usual_orders, max(20_000 // count, 20))) + 1) // 2
            places = rng.permuted(np.tile(np.arange(count), (pairs, 1)), axis=1)
            # Each order is also taken backwards, which cancels much of its luck.
            self._places = np.vstack([places, count - 1 - places])
            prefixes = self._places[:, None, :] < np.arange(count + 1)[:, None]
            rows = np.vstack([prefixes.reshape(-1, count), np.eye(count, dtype=bool)])
            packed, found = np.unique(np.packbits(rows, axis=1), axis=0, return_inverse=True)
            self.members = np.unpackbits(packed, axis=1, count=count).astype(bool)
            self._prefixes = found[:-count].reshape(prefixes.shape[:2])
        else:
            self.members = members_of(np.arange(1 << count), count)
        self.worth, self.error = np.zeros(len(self.members)), 0.0

    def work_out(self) -> Iterator[str]:
        """Yields a few words on its progress now and then."""
        alone = np.array([site.alone_cost for site in self._sites])
        groups = np.flatnonzero(self.members.sum(axis=1) > 1)
        batch = _KERNEL_BATCH if self._two_prices else 1
        for done in range(0, len(groups), batch):
            yield f"valuing coalitions: {done:,} of {len(groups):,}"
            rows = groups[done : done + batch]
            costs, error = self._costs(self.members[rows])
            self.worth[rows] = self.members[rows] @ alone - costs
            self.error = max(self.error, error)

    def sampled_shapley(self) -> tuple[Floats, Floats]:
        """The estimate, and half the width of its 95% interval, the valuations' error included."""
        from scipy.special import stdtrit

        added = np.take_along_axis(np.diff(self.worth[self._prefixes]), self._places, axis=1)
        pairs = added.reshape(2, -1, added.shape[1]).mean(axis=0)
        spread = pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))
        return pairs.mean(axis=0), stdtrit(len(pairs) - 1, 0.975) * spread + self.error

    def _choose_route(self) -> str:
        grid, sites = self._model.environment.grid, self._sites
        fleet = _fleet_of(sites)
        if grid.capped_hours or any(site.overrides(Site, "respond") for site in sites):
            return "rounds"
        if offered_units(sites):
            return "commitment"
        if fleet is not None and (grid.pays_for_waste or not are_alike(fleet)):
            return "rounds"
        prices = _two_prices(grid)
        if prices is None or (fleet is not None and fleet.pv_only.any()):
            return "merged"
        room_kwh = np.array(
            [np.ptp(site.fleet[:2]) * (site.battery.power_kw > 0) for site in sites]
        )
        coalitions = TwoPriceCoalitions(
            np.array([site.idle_kw for site in sites]),
            (fleet or sites[0].fleet).pooled(),
            room_kwh / (room_kwh.sum() or 1.0),
            *prices,
            self._model.environment.clock.weights,
        )
        if len(coalitions.slopes) > _MOST_SLOPES:
            return "merged"
        self._two_prices = coalitions
        return "kernel"

    def _costs(self, members: Bools) -> tuple[Floats | float, float]:
        """Costs that the coalitions can reach, and the most by which any is above the least."""
        if self._two_prices:
            return self._two_prices.costs(members), 0.0
        rows = np.flatnonzero(members[0])
        sites, environment = [self._sites[row] for row in rows], self._model.environment
        grid = environment.grid
        if grid.limit_kw is not None:
            share = sum(site.connection_share for site in sites)
            environment = replace(environment, grid=replace(grid, limit_kw=grid.limit_kw * share))
        if self.route == "rounds":
            model = self._model
            if not members.all():
                model = model.among(rows.tolist(), environment)
                for _ in islice(model.scheduling.play(), model.max_rounds):
                    model.post.start_round()
                model.operator.scheduling.close()
            return model.operator.scheduling.joint_cost, model.scheduling.gap
        load_kw, pv_kw = np.sum([(site.load_kw, site.pv_kw) for site in sites], axis=0)
        curve, weights = environment.grid.supply_curve(pv_kw, load_kw), environment.clock.weights
        if not offered_units(sites) and _fleet_of(sites) is None:
            return float(weights @ curve.cost(load_kw - pv_kw)), 0.0
        if self.route == "merged":
            return ScheduleCertificate(environment, sites).pooled_bound(), 0.0
        plant = Plant(Units.joined([site.units for site in sites]), curve, load_kw - pv_kw, weights)
        commitment = Commitment(plant, _fleet_of(sites), self._model.limits)
        list(commitment.solve())
        return commitment.cost, commitment.cost - commitment.bound


def _fleet_of(sites: list[Site]) -> Fleet | None:
    fleets = [site.fleet for site in sites if site.battery.useful_power_kw > 0]
    return Fleet.joined(fleets) if fleets else None


def _two_prices(grid: Grid) -> tuple[Floats, Floats] | None:
    """What any deficit costs and any surplus earns per kWh, where their size does not matter."""
    nothing = np.zeros(len(grid.import_price))
    if grid.import_limit_kw == 0:
        return nothing + grid.lost_load_price, nothing
    if grid.may_shed.any() or grid.pays_for_waste:
        return None
    return grid.import_price, np.maximum(grid.export_price, 0) if grid.export_limit_kw else nothing
