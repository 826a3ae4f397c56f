"""Where the energy goes when sites with given net positions share a connection."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Bools, Floats, Ints, shares_of
from ...solvers.commitment.problem import Generators
from ...solvers.supply_curve import CURTAIL, GENERATORS, SHED, SupplyCurve
from ..clock import Clock, Span
from ..tariffs.costs import Costs, costs_of
from ..tariffs.grid import Grid

MOST_PAIRED = 1000
"""Whatever is worked out for every pair or group of members is for groups of up to so many."""


class Diesels(NamedTuple):
    """Generators, the row of each one's owner, and whether each runs in each step."""

    generators: Generators
    owners: Ints
    running: Bools
    set_kw: Floats | None = None
    """Their outputs, where those are decided too. Otherwise they follow the merit order."""

    def added_to(self, curve: SupplyCurve) -> SupplyCurve:
        if self.set_kw is None:
            return self.generators.added_to(curve, self.running)
        must_run = self.set_kw.sum(axis=0), self.generators.hourly_cost(self.set_kw).sum(axis=0)
        return SupplyCurve(curve.resource_prices, curve.resource_limits_kw, *must_run)


NO_DIESELS = Diesels(
    Generators.joined([]), np.zeros(0, dtype=np.int64), np.zeros((0, 0), dtype=bool)
)


@dataclass(frozen=True)
class Exchange:
    """Flows in kW, shape `(sites, steps)`."""

    curtailed_kw: Floats
    diesel_kw: Floats
    import_kw: Floats
    export_kw: Floats
    bought_kw: Floats
    sold_kw: Floats
    unserved_kw: Floats
    fuel: Floats
    """What the diesel costs per hour."""

    @classmethod
    def joined(cls, several: Sequence["Exchange"]) -> "Exchange":
        return cls(*(np.vstack([getattr(one, f.name) for one in several]) for f in fields(cls)))

    def of_row(self, row: int) -> "Exchange":
        return Exchange(*(values[row : row + 1] for values in vars(self).values()))

    def with_overlap(self, overlap_kw: Floats | None) -> "Exchange":
        """With what the meters show in both directions within a step, which is never shared."""
        if overlap_kw is None:
            return self
        return replace(
            self, import_kw=self.import_kw + overlap_kw, export_kw=self.export_kw + overlap_kw
        )

    def costs(
        self, grid: Grid, clock: Clock, wear: Floats | None = None, *, per: Span = "run"
    ) -> Costs:
        """Each site's part, where all are behind one meter with that tariff."""
        flows = self.import_kw, self.export_kw, self.unserved_kw, self.fuel
        return costs_of(grid, clock, *flows, wear, per=per)

    def columns(
        self, load_kw: Floats, output_kw: Floats, devices: dict[str, Floats]
    ) -> dict[str, Floats]:
        """All flows as the results name them. `pv_kw` is the part of the output that is used."""
        flows = {name: values for name, values in vars(self).items() if name != "fuel"}
        used_kw = output_kw - self.curtailed_kw if self.curtailed_kw.any() else output_kw
        own = {"load_kw": load_kw, "pv_kw": used_kw}
        return own | {"curtailed_kw": self.curtailed_kw} | devices | flows


def transfers_kwh(sold_kw: Floats, bought_kw: Floats, clock: Clock) -> Floats:
    """The energy from each seller (row) to each buyer (column). Pairs trade pro rata."""
    return clock.amounts(sold_kw) @ shares_of(bought_kw).T


def pool(
    grid: Grid,
    net_kw: Floats,
    curtailable_kw: Floats,
    sheddable_kw: Floats,
    connection_share: float = 1.0,
    diesels: Diesels | None = None,
) -> Exchange:
    """Balance each step at least cost, moving no more energy between sites than that takes.

    Args:
        grid: The connection and its prices.
        net_kw: Load less generation plus the devices' power, shape `(sites, steps)`.
        curtailable_kw: The generation that may be cut, in the same shape.
        sheddable_kw: The load that may go unserved, in the same shape.
        connection_share: The part of the connection's limit that these sites may use.
        diesels: Any generators, with their running steps decided.
    """
    curve = grid.supply_curve(
        curtailable_kw.sum(axis=0), sheddable_kw.sum(axis=0), connection_share
    )
    diesel_kw, fuel = np.zeros((2, *net_kw.shape))
    if diesels and len(diesels.owners):
        output_kw = outputs_kw(diesels, curve, net_kw)
        np.add.at(diesel_kw, diesels.owners, output_kw)
        np.add.at(fuel, diesels.owners, diesels.generators.hourly_cost(output_kw))
        net_kw = net_kw - diesel_kw
    flows_kw = curve.flows_kw(net_kw.sum(axis=0))
    if len(net_kw) == 1:
        curtailed_kw, export_kw, import_kw, unserved_kw = flows_kw[:, None]
        bought_kw = sold_kw = np.zeros(net_kw.shape)
        return Exchange(
            curtailed_kw, diesel_kw, import_kw, export_kw, bought_kw, sold_kw, unserved_kw, fuel
        )
    curtailed_kw, unserved_kw = np.zeros(net_kw.shape), np.zeros(net_kw.shape)
    if flows_kw[CURTAIL].any():
        curtailed_kw = _spread(flows_kw[CURTAIL], curtailable_kw, first_kw=-net_kw)
        net_kw = net_kw + curtailed_kw
    if flows_kw[SHED].any():
        unserved_kw = _spread(flows_kw[SHED], sheddable_kw, first_kw=net_kw)
        net_kw = net_kw - unserved_kw
    deficit_kw = np.maximum(net_kw, 0.0)
    surplus_kw = deficit_kw - net_kw
    all_deficit_kw, all_surplus_kw = deficit_kw.sum(axis=0), surplus_kw.sum(axis=0)
    # One connection never imports and exports at once, whatever its prices.
    traded_kw = np.minimum(all_deficit_kw, all_surplus_kw)
    bought_kw = deficit_kw * (traded_kw / np.where(traded_kw > 0, all_deficit_kw, 1.0))
    sold_kw = surplus_kw * (traded_kw / np.where(traded_kw > 0, all_surplus_kw, 1.0))
    # Clipping to a closed connection removes what rounding would leave on it.
    deficit_kw -= bought_kw
    surplus_kw -= sold_kw
    import_kw = np.minimum(deficit_kw, grid.import_limit_kw, out=deficit_kw)
    export_kw = np.minimum(surplus_kw, grid.export_limit_kw, out=surplus_kw)
    return Exchange(
        curtailed_kw, diesel_kw, import_kw, export_kw, bought_kw, sold_kw, unserved_kw, fuel
    )


def outputs_kw(diesels: Diesels, curve: SupplyCurve, net_kw: Floats) -> Floats:
    """What each running unit delivers. Among equally dear ones, those needed at home come first."""
    units, owners, running, set_kw = diesels
    if set_kw is not None:
        return set_kw
    flows_kw = diesels.added_to(curve).flows_kw(net_kw.sum(axis=0))[GENERATORS:]
    output_kw = units.min_kw[:, None] * running
    range_kw = (units.capacity_kw - units.min_kw)[:, None] * running
    for price, total_kw in zip(np.unique(units.cost_per_kwh), flows_kw, strict=True):
        rows = units.cost_per_kwh == price
        output_kw[rows] += _spread(total_kw, range_kw[rows], (net_kw[owners] - output_kw)[rows])
    return output_kw


def _spread(total_kw: Floats, most_kw: Floats, first_kw: Floats) -> Floats:
    """Share out a total, pro rata: first up to `first_kw` at each site, then up to `most_kw`."""
    first_kw = np.clip(first_kw, 0.0, most_kw)
    early_kw = np.minimum(total_kw, first_kw.sum(axis=0))
    spread_kw: Floats = shares_of(first_kw) * early_kw
    spread_kw += shares_of(most_kw - first_kw) * (total_kw - early_kw)
    return np.minimum(spread_kw, most_kw)
