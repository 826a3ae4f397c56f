"""Where the energy goes when sites with given net positions share a connection."""

from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Bools, Floats, shares_of
from ...solvers.commitment.problem import Units
from ...solvers.supply_curve import CURTAIL, GENERATORS, SHED, SupplyCurve
from ..tariffs.grid import Grid


@dataclass(frozen=True)
class Exchange:
    """Flows in kW, with a row per site and a column per hour."""

    curtailed_kw: Floats
    unserved_kw: Floats
    import_kw: Floats
    export_kw: Floats
    bought_kw: Floats
    sold_kw: Floats

    def transfers_kwh(self, hour_weights: Floats) -> Floats:
        """The energy from each seller (row) to each buyer (column). Pairs trade pro rata."""
        return (self.sold_kw * hour_weights) @ shares_of(self.bought_kw).T


def pool(
    grid: Grid,
    net_kw: Floats,
    curtailable_kw: Floats,
    sheddable_kw: Floats,
    connection_share: float = 1.0,
) -> Exchange:
    """Balance each hour at least cost, moving no more energy between sites than that takes."""
    curve = grid.supply_curve(
        curtailable_kw.sum(axis=0), sheddable_kw.sum(axis=0), connection_share
    )
    flows_kw = curve.flows_kw(net_kw.sum(axis=0))
    curtailed_kw = _spread(flows_kw[CURTAIL], curtailable_kw, first_kw=-net_kw)
    unserved_kw = _spread(flows_kw[SHED], sheddable_kw, first_kw=net_kw + curtailed_kw)
    position_kw = net_kw + curtailed_kw - unserved_kw
    deficit_kw, surplus_kw = np.maximum(position_kw, 0.0), np.maximum(-position_kw, 0.0)
    all_deficit_kw, all_surplus_kw = deficit_kw.sum(axis=0), surplus_kw.sum(axis=0)
    matched_kw = np.minimum(all_deficit_kw, all_surplus_kw)
    # Where the grid buys at the price it sells at, only its limits make trading worthwhile.
    forced_kw = np.maximum(
        all_deficit_kw - grid.import_limit_kw, all_surplus_kw - grid.export_limit_kw
    )
    traded_kw = np.where(
        grid.export_price < grid.import_price, matched_kw, np.clip(forced_kw, 0.0, matched_kw)
    )
    bought_kw = deficit_kw * (traded_kw / np.where(traded_kw > 0, all_deficit_kw, 1.0))
    sold_kw = surplus_kw * (traded_kw / np.where(traded_kw > 0, all_surplus_kw, 1.0))
    # Clipping to a closed connection removes what rounding would leave on it.
    import_kw = np.minimum(deficit_kw - bought_kw, grid.import_limit_kw)
    export_kw = np.minimum(surplus_kw - sold_kw, grid.export_limit_kw)
    return Exchange(curtailed_kw, unserved_kw, import_kw, export_kw, bought_kw, sold_kw)


def unit_outputs_kw(
    units: Units, running: Bools, curve: SupplyCurve, demand_kw: Floats, owners_need_kw: Floats
) -> Floats:
    """What each running unit delivers. Among equally dear ones, those needed at home come first."""
    flows_kw = units.added_to(curve, running).flows_kw(demand_kw)[GENERATORS:]
    output_kw = units.min_kw[:, None] * running
    range_kw = (units.capacity_kw - units.min_kw)[:, None] * running
    for price, total_kw in zip(np.unique(units.cost_per_kwh), flows_kw, strict=True):
        rows = units.cost_per_kwh == price
        output_kw[rows] += _spread(total_kw, range_kw[rows], (owners_need_kw - output_kw)[rows])
    return output_kw


def _spread(total_kw: Floats, most_kw: Floats, first_kw: Floats) -> Floats:
    """Share out a total, pro rata: first up to `first_kw` at each site, then up to `most_kw`."""
    if not total_kw.any():
        return np.zeros(most_kw.shape)
    first_kw = np.clip(first_kw, 0.0, most_kw)
    early_kw = np.minimum(total_kw, first_kw.sum(axis=0))
    spread_kw: Floats = shares_of(first_kw) * early_kw
    spread_kw += shares_of(most_kw - first_kw) * (total_kw - early_kw)
    return np.minimum(spread_kw, most_kw)
