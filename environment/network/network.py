"""Where the energy goes in a tree of meters, once the sites' powers are settled."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...solvers.admm.matching import match
from ...solvers.admm.terms import MeterPrices
from ...solvers.arrays import Bools, Floats, Ints, shares_of
from ...solvers.commitment.problem import Generators
from ...solvers.supply_curve import CURTAIL, SHED, SupplyCurve
from ..clock import Clock
from ..environment import Environment
from ..tariffs.grid import Grid
from ..tariffs.items import Readings
from ..tariffs.keys import Key, pro_rata, share_by_key
from .exchange import NO_DIESELS, Diesels, Exchange, spread
from .node import Node, tree_of


class _OneMeter(NamedTuple):
    """Stands in for an `Environment`, whose checks would take longer than a day's flows."""

    clock: Clock
    grid: Grid
    sharing: None = None


class Network:
    """Some sites on their meters. Arrays of power are in kW, with shape `(sites, steps)`.

    Args:
        environment: The steps and the tariffs.
        names: The sites.
        share: Their part of a limited connection.

    Attributes:
        root: The top of the tree.
        meters: Its nodes that have a tariff.
        has_own_meters: Whether there are several of those, which then trade with each other.
    """

    def __init__(
        self, environment: Environment | _OneMeter, names: Sequence[str], share: float = 1.0
    ) -> None:
        self.clock, self._names, self.share = environment.clock, names, share
        self._grid, self._sharing = environment.grid, environment.sharing
        self.root = tree_of(self._grid, self._sharing, names, share)
        self.meters = [node for node in self.root.walk() if node.tariff]
        self.has_own_meters = len(self.meters) > 1

    @cached_property
    def prices(self) -> MeterPrices:
        """Each meter's true prices."""
        if self._sharing and self.has_own_meters:
            return self._sharing.prices_of(self._names)
        return MeterPrices._make(np.array([[self.grid.import_price], [self.grid.export_price]] * 2))

    @cached_property
    def grid(self) -> Grid:
        """The root's connection. Above own meters it has the worst of their prices, and no bill."""
        if not self.has_own_meters:
            return self._sharing.meter_of(self._names[0]).grid if self._sharing else self._grid
        dearest, poorest = self.prices.imports.max(axis=0), self.prices.exports.min(axis=0)
        return replace(self._grid.with_rules(()), import_price=dearest, export_price=poorest)

    @cached_property
    def sites_curtail(self) -> Bools:
        """The steps in which no merit order tells what to curtail, so that the sites plan it."""
        return self.grid.weighs_curtailment(self.clock) | self.has_own_meters

    @property
    def has_key(self) -> bool:
        """Whether the bills share energy in another way than the one that saves most."""
        return bool(self._sharing and self.has_own_meters and self._sharing.key != "best")

    def with_diesel(self, lowest_kw: Floats, generators: Generators, owners: Ints) -> Floats:
        """The meters' least net power, once the generators at those sites may run in full."""
        most_kw = np.bincount(self.meter_of(owners), generators.capacity_kw, len(self.meters))
        return lowest_kw - most_kw[:, None] if len(owners) else lowest_kw

    def by_meter(self, site_kw: Floats) -> Floats:
        """From a row per site to a row per meter."""
        return site_kw if self.has_own_meters else site_kw.sum(axis=0, keepdims=True)

    def meter_of(self, rows: Sequence[int] | Ints) -> Ints:
        return np.asarray(rows, dtype=np.int64) * self.has_own_meters

    def curve(
        self,
        demand_kw: Floats,
        curtailable_kw: Floats,
        sheddable_kw: Floats,
        diesels: Diesels = NO_DIESELS,
        grid: Grid | None = None,
    ) -> SupplyCurve:
        """The root's merit order, for the sums of those three, and with any diesel units in it.

        Where the sites curtail for themselves, it curtails no more than its limit requires.
        """
        if self.sites_curtail.any():
            surplus_kw = diesels.must_run_kw - demand_kw - self.root.limits_kw[1]
            needed_kw = np.clip(surplus_kw, 0.0, curtailable_kw)
            curtailable_kw = np.where(self.sites_curtail, needed_kw, curtailable_kw)
        curve = (grid or self.grid).supply_curve(curtailable_kw, sheddable_kw, self.share)
        return diesels.added_to(curve)

    def flows(
        self,
        net_kw: Floats,
        curtailable_kw: Floats,
        sheddable_kw: Floats,
        diesels: Diesels = NO_DIESELS,
        prices: MeterPrices | None = None,
    ) -> Exchange:
        """Balance each step at least cost, moving no more energy between sites than that takes.

        Args:
            net_kw: Load less generation plus the devices' power.
            curtailable_kw: The generation that may still be cut.
            sheddable_kw: The load that may go unserved.
            diesels: Any generators, with their running steps decided.
            prices: By which own meters are matched. Default: the true ones.
        """
        totals_kw = (kw.sum(axis=0) for kw in (net_kw, curtailable_kw, sheddable_kw))
        curve = self.curve(next(totals_kw), next(totals_kw), next(totals_kw), diesels)
        total_kw = curve.flows_kw(net_kw.sum(axis=0))
        diesel_kw, fuel, curtailed_kw, unserved_kw = (np.zeros(net_kw.shape) for _ in range(4))
        if len(diesels.owners):
            output_kw = diesels.outputs_kw(total_kw, net_kw)
            np.add.at(diesel_kw, diesels.owners, output_kw)
            np.add.at(fuel, diesels.owners, diesels.generators.hourly_cost(output_kw))
            net_kw = net_kw - diesel_kw
        prices = prices or (self.prices if self.has_own_meters else None)
        if total_kw[CURTAIL].any():
            curtailed_kw = spread(
                total_kw[CURTAIL], curtailable_kw, -net_kw, prices and prices.exports
            )
            net_kw = net_kw + curtailed_kw
        if total_kw[SHED].any():
            unserved_kw = spread(total_kw[SHED], sheddable_kw, net_kw, prices and -prices.imports)
            net_kw = net_kw - unserved_kw
        import_kw = np.maximum(net_kw, 0.0)
        export_kw = import_kw - net_kw
        if prices:
            bought_kw, sold_kw = match(prices, np.array(net_kw))
        else:  # One connection never imports and exports at once, whatever its prices.
            bought_kw, sold_kw = pro_rata(import_kw, export_kw)
        for left_kw, traded_kw, limit_kw in zip(
            (import_kw, export_kw), (bought_kw, sold_kw), self.meters[0].limits_kw, strict=True
        ):
            left_kw -= traded_kw
            # Clipping to a closed connection removes what rounding would leave on it.
            np.clip(left_kw, 0.0, limit_kw, out=left_kw)
        return Exchange(
            curtailed_kw, diesel_kw, import_kw, export_kw, bought_kw, sold_kw, unserved_kw, fuel
        )

    def under_key(self, best: Exchange, key: Key | None = None) -> Exchange:
        """The same readings, shared by the group's key or another rather than in the best way."""
        key = key or (self._sharing.key if self._sharing else "best")
        if not (self._sharing and self.has_own_meters) or key == "best":
            return best
        offtake_kw, injection_kw = best.import_kw + best.bought_kw, best.export_kw + best.sold_kw
        shares = self._sharing.shares_among(self._names)
        bought_kw, sold_kw = share_by_key(key, offtake_kw, injection_kw, shares)
        left = {"import_kw": offtake_kw - bought_kw, "export_kw": injection_kw - sold_kw}
        return replace(best, **left, bought_kw=bought_kw, sold_kw=sold_kw)

    def readings(self, flows: Exchange, meter: Node) -> Readings:
        """What is traded behind a shared meter does not go through it."""
        through = [flows.import_kw, flows.export_kw, flows.unserved_kw]
        through += [flows.bought_kw, flows.sold_kw] if self._sharing else []
        return Readings(*(kw[meter.rows] for kw in through))

    def mid_market_price(self, flows: Exchange) -> Floats:
        """Halfway between what buyers save on a shared kWh and what sellers forgo, in each step."""
        if not self.has_own_meters:
            grid = self.grid
            return (grid.import_price + grid.export_price * grid.exports) / 2 * grid.imports
        imports, exports, bought, sold = self.prices
        saved, forgone = imports - bought, (exports - sold) * self.grid.exports
        both = shares_of(flows.bought_kw) * saved + shares_of(flows.sold_kw) * forgone
        return both.sum(axis=0) / 2

    def sharing_price(self, flows: Exchange) -> Floats:
        """The price per kWh between members on their bills: the group's own, or else mid-market."""
        stated = self._sharing.price if self._sharing else None
        return self.mid_market_price(flows) if stated is None else stated


def alone(clock: Clock, grid: Grid, share: float = 1.0) -> Network:
    """One site on its own tariff, with that share of any limit."""
    return Network(_OneMeter(clock, grid), [""], share)
