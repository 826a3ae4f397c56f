"""Coordinating meters that take and give any amount, and are billed on peaks and shared energy."""

import numpy as np

from ...environment.network.exchange import Exchange
from ...environment.network.meters import Meters, exchange_of
from ...solvers.admm.clearing import clear
from ...solvers.admm.peaks import PeakPrices
from ...solvers.admm.sharing import SOFT, SharingState
from ...solvers.arrays import Floats
from .coordinator import Candidate, Coordinator, Plans, Prices

# Billing every meter takes a third as long as the sites' answers, so not every round is billed.
_BILL_EVERY = 5
# The part of its whole range over which a meter's price usually has to move.
_USUAL_SWING = 0.25


class MeterCoordinator(Coordinator[Candidate]):
    """Each site has its own meter, or all share one. Any plans can be carried out."""

    def _prepare(self) -> None:
        told = self._told
        reach_kw = told["lowest_kw"], told["highest_kw"], told.get("overlap_kw")
        self._meters = meters = Meters(self._environment, self._sites, *reach_kw)
        self._peaks = PeakPrices(meters.peaks, meters.count, self._clock.steps)
        self._community_price = meters.limits.mean(axis=0)
        self._marginal = meters.planned.imports

    @property
    def prices(self) -> Prices:
        community = self._community_price if self._environment.sharing else self._marginal[0]
        return Prices(community, self._marginal, self._peaks.by_peak.copy())

    def _begin(self, plans: Plans) -> Candidate:
        meters, net_kw = self._meters, self._meters.by_meter(self._all_net_kw(plans))
        draw_price, feed_price = self._trade(net_kw, np.zeros(net_kw.shape))
        self._marginal = np.where(net_kw > 0, draw_price, feed_price)
        if self.movable_sites:
            rows = 0 if meters.count == 1 else self._movable
            imports, exports = meters.true.imports[rows], meters.true.exports[rows]
            swing = np.abs(imports - exports).mean(axis=-1, keepdims=True) + imports.std(
                axis=-1, keepdims=True
            )
            peaks = max((peak.price.sum() / len(peak.window) for peak in meters.peaks), default=0.0)
            scale = np.maximum(
                _USUAL_SWING * (swing + peaks), 1e-3 * (np.abs(meters.true.imports).max() or 1.0)
            )
            self._sharing = SharingState(
                plans.net_kw, self._reach_kw, self._marginal[rows], scale, SOFT
            )
        return self._candidate(plans)

    def _candidate(self, plans: Plans) -> Candidate:
        if plans.number % _BILL_EVERY:
            return Candidate(plans, np.inf)
        net_kw = self._meters.by_meter(self._all_net_kw(plans))
        return Candidate(plans, self._meters.planned_cost(net_kw) + plans.wear_cost)

    def _clear(self, demand_kw: Floats, price: Floats, stiffness: Floats) -> Floats:
        if self._meters.count == 1:
            give = 1 / stiffness[None]
            wanted_kw = self._fixed_kw + demand_kw + price * give
        else:
            wanted_kw, give = self._told["idle_kw"].copy(), np.zeros(self._marginal.shape)
            give[self._movable] = yielding = 1 / stiffness
            wanted_kw[self._movable] = demand_kw + price * yielding
        draw_price, feed_price = self._trade(wanted_kw, give)
        if self._meters.peaks:
            self._peaks.update(wanted_kw, give, draw_price, feed_price)
            draw_price, feed_price = (
                draw_price + self._peaks.total[0],
                feed_price - self._peaks.total[1],
            )
        self._marginal = np.minimum(np.maximum(wanted_kw / (give + 1e-100), feed_price), draw_price)
        return self._marginal[0 if self._meters.count == 1 else self._movable]

    def _trade(self, wanted_kw: Floats, give: Floats) -> tuple[Floats, Floats]:
        """Find the community's price, and return what each meter then draws and feeds in at."""
        planned, limits = self._meters.planned, self._meters.limits
        if self._meters.count == 1:
            return planned.imports, planned.exports
        market = wanted_kw, give, self._peaks.total, limits
        self._community_price = clear(planned, *market, self._community_price)
        return planned.at(self._community_price)

    def _exchange(self, candidate: Candidate, net_kw: Floats) -> Exchange:
        return exchange_of(self._environment, self._sites, net_kw).with_overlap(
            self._told.get("overlap_kw")
        )

    def _plans_on_capped_prices(self) -> bool:
        return bool(self._meters.capped.any())
