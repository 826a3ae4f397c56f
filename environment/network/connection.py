"""What planning needs to know of one connection, beyond its merit order."""

from dataclasses import replace

import numpy as np

from ...solvers.admm.peaks import Peak
from ...solvers.arrays import Floats, shares_of
from ...solvers.supply_curve import CURTAIL, EXPORT, IMPORT, SHED, SupplyCurve
from ..clock import Clock
from ..environment import Environment
from ..tariffs.costs import costs_of
from ..tariffs.grid import Grid
from ..tariffs.peak_charge import peaks_of
from .exchange import Exchange


class Connection:
    """Its peak charges, and the costs that no plan changes.

    Args:
        environment: The tariff.
        lowest_kw: The least net demand that the sites can reach, shape `(steps,)`.
        overlap_kw: What their meters show in both directions, shape `(sites, steps)`, if anything.
    """

    def __init__(
        self, environment: Environment, lowest_kw: Floats, overlap_kw: Floats | None
    ) -> None:
        self._grid, self._clock = environment.grid, environment.clock
        nothing = np.zeros(len(lowest_kw))
        self._overlap_kw = nothing if overlap_kw is None else overlap_kw.sum(axis=0)
        self.peaks: list[Peak] = []
        self.fixed_cost = 0.0
        """Its fees and the overlap."""
        if self._grid.billed_peaks:
            reach_kw = np.array([lowest_kw, nothing + np.inf, self._overlap_kw])[:, None]
            self.peaks = peaks_of([self._grid.billed_peaks], self._clock, *reach_kw)
        if self._grid.fee_per_month or overlap_kw is not None:
            costs = costs_of(self._grid, self._clock, self._overlap_kw, self._overlap_kw, nothing)
            self.fixed_cost = float(costs.grid_bill - costs.peaks)

    @property
    def price_swing(self) -> float:
        """How far the price of a kWh usually moves under peak charges, while no load is lost."""
        grid = self._grid
        spread = grid.import_price - grid.planning_export_price * (grid.export_limit_kw > 0)
        peak_price = max(peak.price.sum() for peak in self.peaks) / self._clock.steps
        return float(np.abs(spread).mean() + grid.import_price.std() + peak_price)

    def cost_beyond(self, curve: SupplyCurve, demand_kw: Floats) -> float:
        """What a net demand costs on top of the curve's own cost."""
        if not self.peaks:
            return self.fixed_cost
        flows_kw, shaved_kw = self._flows_kw(curve, demand_kw)
        import_kw, export_kw = flows_kw[[IMPORT, EXPORT]] + self._overlap_kw
        peaks = costs_of(self._grid, self._clock, import_kw, export_kw, flows_kw[SHED]).peaks
        return (
            self.fixed_cost
            + float(peaks)
            + self._clock.total(self._grid.planning_export_price * shaved_kw)
        )

    def within_peaks(self, curve: SupplyCurve, demand_kw: Floats) -> SupplyCurve:
        """The curve, with no more to be drawn or fed in than would keep that demand's peaks."""
        flows_kw, limits_kw = self._flows_kw(curve, demand_kw)[0], curve.resource_limits_kw.copy()
        metered_kw = flows_kw[IMPORT] + flows_kw[SHED], flows_kw[EXPORT]
        for charge in self._grid.billed_peaks:
            bounds, window, _ = charge.on(self._clock)
            caps_kw = np.repeat(charge.billed_kw(self._clock, *metered_kw), np.diff(bounds))
            for resource in (IMPORT, EXPORT)[: 1 + (charge.direction == "both")]:
                np.minimum(limits_kw[resource], caps_kw, out=limits_kw[resource], where=window)
        return curve.with_resources(curve.resource_prices, limits_kw)

    def _flows_kw(self, curve: SupplyCurve, demand_kw: Floats) -> tuple[Floats, Floats]:
        flows_kw = curve.flows_kw(demand_kw)
        registers_kw = flows_kw[IMPORT] + flows_kw[SHED], flows_kw[EXPORT]
        spare_kw = curve.resource_limits_kw[CURTAIL] - flows_kw[CURTAIL]
        shaved_kw = _shaved_kw(self._grid, self._clock, *registers_kw, self._overlap_kw, spare_kw)
        flows_kw[EXPORT] -= shaved_kw
        return flows_kw, shaved_kw


def billed_flows(
    grid: Grid, clock: Clock, flows: Exchange, curtailable_kw: Floats, overlap_kw: Floats | None
) -> Exchange:
    """Pooled flows with their overlap, less any export that costs more as a peak than it earns."""
    if any(charge.direction == "both" for charge in grid.billed_peaks):
        spare_kw = np.minimum(curtailable_kw - flows.curtailed_kw, flows.export_kw)
        overlap = np.zeros(spare_kw.shape) + (0.0 if overlap_kw is None else overlap_kw)
        totals_kw = np.sum(
            [flows.import_kw + flows.unserved_kw, flows.export_kw, overlap, spare_kw], axis=1
        )
        shaved_kw = shares_of(spare_kw) * _shaved_kw(grid, clock, *totals_kw)
        flows = replace(
            flows,
            curtailed_kw=flows.curtailed_kw + shaved_kw,
            export_kw=np.maximum(flows.export_kw - shaved_kw, 0.0),
        )
    return flows.with_overlap(overlap_kw)


def _shaved_kw(
    grid: Grid, clock: Clock, draw_kw: Floats, feed_kw: Floats, overlap_kw: Floats, spare_kw: Floats
) -> Floats:
    """Each period's cap falls until the steps above it would earn more than its price."""
    kept_kw, least_kw = feed_kw + overlap_kw, np.maximum(feed_kw - spare_kw, 0.0) + overlap_kw
    earnings = clock.amounts(np.maximum(grid.planning_export_price, 0.0))
    for charge in (charge for charge in grid.billed_peaks if charge.direction == "both"):
        bounds, window, prices = charge.on(clock)
        floors_kw = charge.billed_kw(clock, draw_kw + overlap_kw, least_kw)
        for first, stop, price, floor_kw in zip(
            bounds, bounds[1:], prices, floors_kw, strict=False
        ):
            steps = first + np.flatnonzero(window[first:stop])
            steps = steps[np.argsort(-kept_kw[steps])]
            worth_more = steps[earnings[steps].cumsum() > price]
            kept_kw[steps] = np.minimum(kept_kw[steps], kept_kw[worth_more].max(initial=floor_kw))
    return feed_kw + overlap_kw - kept_kw


def surcharged(curve: SupplyCurve, surcharges: Floats) -> SupplyCurve:
    """The curve with peak prices on drawing and feeding in, shape `(2, 1, steps)`."""
    prices = curve.resource_prices.copy()
    prices[[IMPORT, SHED]] += surcharges[0]
    prices[[EXPORT]] -= surcharges[1]
    return curve.with_resources(prices, curve.resource_limits_kw)
