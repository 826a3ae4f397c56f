"""What planning needs to know of a network: its prices and terms, within the sites' reach."""

from dataclasses import replace

import numpy as np

from ...solvers.admm.limits import Limit
from ...solvers.admm.terms import Term
from ...solvers.arrays import Floats, Ints, no_power, read_only
from ...solvers.commitment.problem import CommitmentProblem, OwnMeters
from ...solvers.supply_curve import EXPORT, IMPORT, SHED, SupplyCurve
from ..tariffs.items import Energy, Reach, Readings
from ..tariffs.sharing import without_reselling
from .exchange import Exchange
from .network import Network


class PlanningCosts:
    """The convex costs on which plans are made. Arrays have the shape `(meters, steps)`.

    Args:
        network: The meters.
        lowest_kw: The least net power of each, diesel included.
        highest_kw: The most, curtailment included.
        sheddable_kw: Its load that may go unserved.
        overlap_kw: What it shows in both directions beyond its net power, if anything.

    Attributes:
        prices: The true prices, without any gain from reselling.
        price_range: The lowest and the highest community price, shape `(2, steps)`.
        capped_steps: The number of steps in which those prices are not the true ones.
        tariff_terms: Those of the meters' tariffs, such as peak charges.
        limit_terms: Those of the limits on several meters.
        terms: Both lists, in that order.
        fixed_costs: What each meter costs whatever the plans, in fees and overlap, `(meters,)`.
    """

    def __init__(
        self,
        network: Network,
        lowest_kw: Floats,
        highest_kw: Floats,
        sheddable_kw: Floats,
        overlap_kw: Floats | None,
    ) -> None:
        self._network, clock, grid = network, network.clock, network.grid
        self.lowest_kw, self.highest_kw, self.sheddable_kw = lowest_kw, highest_kw, sheddable_kw
        if network.has_own_meters:
            self.prices, self.price_range, capped = without_reselling(
                network.prices, highest_kw > 0, lowest_kw < 0
            )
            self.capped_steps = int(capped.sum())
        else:
            exports = grid.planning_export_price[None]
            self.prices = network.prices._replace(exports=exports, sold=exports)
            self.price_range, self.capped_steps = np.zeros((2, clock.steps)), grid.capped_hours
        self.tariff_terms: list[Term] = []
        self.fixed_costs, nothing = np.zeros(len(network.meters)), no_power(clock.steps)
        for row, tariff in enumerate(node.tariff for node in network.meters if node.tariff):
            both_kw = nothing if overlap_kw is None else read_only(overlap_kw[row])
            reach = Reach(row, lowest_kw[row], highest_kw[row], both_kw)
            for item in tariff.items:
                self.tariff_terms += (terms := item.terms(reach, clock))
                if not terms and (overlap_kw is not None or not isinstance(item, Energy)):
                    charges = item.charges(Readings(both_kw, both_kw, *[nothing] * 3), clock)
                    self.fixed_costs[row] += sum(one.amount(clock, "run") for one in charges)
        self.limit_terms: list[Term] = [
            Limit(np.array([kw + nothing for kw in node.limits_kw]), sheddable_kw, clock.weights)
            for node in network.root.walk()
            if node.children and any(np.isfinite(kw).any() for kw in node.limits_kw)
        ]
        self.terms = self.tariff_terms + self.limit_terms

    @property
    def most_kw(self) -> Floats:
        """The most that each meter can draw and feed in, shape `(2, meters, steps)`."""
        most_kw = np.maximum([self.highest_kw, self.sheddable_kw - self.lowest_kw], 0.0)
        for side, limit_kw in zip(most_kw, self._network.meters[0].limits_kw, strict=True):
            np.minimum(side, limit_kw, out=side)
        return most_kw

    @property
    def price_scales(self) -> Floats:
        """How far each meter's price can move while no load is lost, shape `(meters, 1)`."""
        imports, exports, *_ = self._network.prices
        spread = np.abs(imports - exports * self._network.grid.exports).mean(axis=1)
        on_terms = max((term.usual_price for term in self.terms), default=0.0)
        return (spread + imports.std(axis=1) + on_terms)[:, None]

    def at_the_root(self, curve: SupplyCurve, demand_kw: Floats) -> tuple[float, Floats]:
        """What one meter costs but for its terms, and its import and export, `(2, 1, steps)`."""
        flows_kw = curve.flows_kw(demand_kw)
        metered_kw = np.array([flows_kw[IMPORT] + flows_kw[SHED], flows_kw[EXPORT]])[:, None]
        return self._network.clock.total(curve.cost_of(flows_kw)), metered_kw

    def on_own_meters(self, flows: Exchange, lost_load_price: float) -> tuple[float, Floats]:
        """The same for the flows of several."""
        through = flows.import_kw, -flows.export_kw, flows.bought_kw, -flows.sold_kw
        rate = sum(np.einsum("mt,mt->t", *pair) for pair in zip(self.prices, through, strict=True))
        rate = rate + lost_load_price * flows.unserved_kw.sum(axis=0) + flows.fuel.sum(axis=0)
        draw_kw = flows.import_kw + flows.bought_kw + flows.unserved_kw
        return self._network.clock.total(rate), np.array([draw_kw, flows.export_kw + flows.sold_kw])

    def beyond_energy(self, metered_kw: Floats) -> float:
        """What the terms and the fixed costs add."""
        return sum(term.cost(metered_kw) for term in self.terms) + float(self.fixed_costs.sum())

    def added_to(
        self,
        problem: CommitmentProblem,
        idle_kw: Floats,
        spare_kw: Floats,
        owners: Ints,
        meters: Ints,
    ) -> CommitmentProblem:
        """The root's problem with these terms and meters, where the units and stores are."""
        if not self._network.has_own_meters:
            return replace(problem, terms=self.terms)
        powers_kw = idle_kw, spare_kw, self.sheddable_kw, self.most_kw
        own = OwnMeters(self.prices, *powers_kw, owners, meters)
        return replace(problem, terms=self.terms, meters=own)

    def safe_curve(self, curve: SupplyCurve, demand_kw: Floats) -> SupplyCurve:
        """A curve along which a change of that demand costs no more than the curve says.

        One meter may not raise its peaks. Own meters are only promised the worst of their prices,
        both ways from where they stand.
        """
        flows_kw, limits_kw = curve.flows_kw(demand_kw), curve.resource_limits_kw.copy()
        if self._network.has_own_meters:
            net_kw, prices = flows_kw[IMPORT] - flows_kw[EXPORT], curve.resource_prices.copy()
            limits_kw[[IMPORT, EXPORT]] += [-net_kw, net_kw]
            prices[IMPORT] += max(term.usual_price for term in self.terms) * len(net_kw) / 24
            return SupplyCurve(prices, limits_kw.clip(0.0), curve.must_run_kw + net_kw)
        for term in self.terms:
            caps_kw = term.caps_kw(self.at_the_root(curve, demand_kw)[1])
            limits_kw[[IMPORT, EXPORT]] = np.minimum(limits_kw[[IMPORT, EXPORT]], caps_kw)
        return curve.with_resources(curve.resource_prices, limits_kw) if self.terms else curve
