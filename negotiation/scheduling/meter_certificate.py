"""The certificate of sites on meters that take and give any amount."""

from collections.abc import Sequence

import numpy as np

from ...agents import Site
from ...agents.operator.coordinator import Prices
from ...environment import Environment
from ...environment.devices.tank import TankDevice
from ...environment.network.meters import Meters
from ...environment.premises import overlaps_of
from ...solvers.admm.clearing import MeterPrices
from ...solvers.admm.meter_milp import MeterProgramme
from ...solvers.admm.peaks import peak_terms
from ...solvers.arrays import Floats
from .certificate import FLOOR, MILP_SECONDS, MOST_BATTERY_STEPS_FOR_MILP, Certificate


class MeterCertificate(Certificate):
    """Each meter trades with its supplier, or with the group at the community's price.

    Its cost is linear on either side of zero, so its least is at zero or at the end of what its
    site can reach. That holds where the cost is concave too, and so gives a bound at the true
    prices.
    """

    def __init__(
        self, environment: Environment, sites: Sequence[Site], floor_factor: float = 1.0
    ) -> None:
        super().__init__(environment, sites)
        lowest_kw, highest_kw = np.array([site.premises.limits_kw for site in sites]).swapaxes(0, 1)
        overlap_kw = overlaps_of([site.premises for site in sites])
        names = [site.name for site in sites]
        self._meters = meters = Meters(environment, names, lowest_kw, highest_kw, overlap_kw)
        self.capped_steps, self.member_fees = int(meters.capped.sum()), meters.member_fees
        reach_kw = meters.by_meter(
            np.array(
                [s.premises.sheddable_kw + s.premises.output_kw + s.device.reach_kw for s in sites]
            )
        )
        turnover = self._clock.total(
            (np.abs(meters.true.imports) + np.abs(meters.true.exports)) * reach_kw
        )
        self.floor = FLOOR * max(turnover, 1.0) * floor_factor

    @property
    def sites_are_apart(self) -> bool:
        lowest, highest = self._meters.limits
        return len(self._sites) == 1 or (self._meters.count > 1 and bool((lowest >= highest).all()))

    @property
    def discouraging_prices(self) -> list[Prices]:
        meters, planned = self._meters, self._meters.planned
        no_peaks = np.zeros((len(meters.peaks), 2, self._clock.steps))
        level = np.minimum(meters.limits[0].max(), meters.limits.max(axis=0))
        draw_price, feed_price = planned.at(level) if meters.count > 1 else planned[:2]
        flattest = np.clip(feed_price.max(axis=1, keepdims=True), feed_price, draw_price)
        return [
            Prices(meters.limits[0], planned.exports, no_peaks),
            Prices(level, flattest, no_peaks),
        ]

    def bound_without_sizes(self, prices: Prices) -> float:
        return self._bound(prices, self._meters.planned)

    def true_bound(self, bound: float, prices: Prices) -> float:
        return self._bound(prices, self._meters.true) + float(self._size_costs(prices).sum())

    def _site_costs(self, prices: Prices) -> Floats:
        own_meters = self._environment.sharing is not None
        return self._behind_meters(prices) + own_meters * self._at_meters(
            prices, self._meters.planned
        )

    def milp_bound(self) -> float:
        meters, programme = self._meters, MeterProgramme(self._clock.weights)
        if not 0 < len(self._movable) * self._clock.steps <= MOST_BATTERY_STEPS_FOR_MILP:
            return -np.inf
        devices = []
        for premises in (site.premises for site in self._sites):
            tanks = [one.tank for one in premises.devices if isinstance(one, TankDevice)]
            if len(tanks) < len(premises.devices):
                return -np.inf
            devices.append(programme.add_site(premises.battery.store, premises.spare_kw, tanks))
        if meters.count == 1:
            devices = [[term for own in devices for term in own]]
        for row, idle_kw in enumerate(
            meters.by_meter(np.array([site.idle_kw for site in self._sites]))
        ):
            prices = MeterPrices._make(rows[row] for rows in meters.planned)
            reach_kw = np.array([meters.lowest_kw[row], meters.highest_kw[row]])
            peaks = [peak for peak in meters.peaks if peak.meter == row]
            programme.add_meter(idle_kw, devices[row], prices, reach_kw, peaks)
        return programme.bound(MILP_SECONDS) + float(meters.fixed_costs.sum())

    def _bound(self, prices: Prices, tariffs: MeterPrices) -> float:
        return float(self._behind_meters(prices).sum() + self._at_meters(prices, tariffs).sum())

    def _behind_meters(self, prices: Prices) -> Floats:
        costs = self._device_costs(prices.meters)
        for row, site in enumerate(self._sites):
            price = prices.meters[row % self._meters.count]
            curtailed_kw = site.premises.spare_kw * (price < 0) if site.premises.reach_kw else 0.0
            costs[row] += self._clock.total(price * (site.idle_kw + curtailed_kw))
        return costs

    def _at_meters(self, prices: Prices, tariffs: MeterPrices) -> Floats:
        meters = self._meters
        draw_price, feed_price = tariffs.at(prices.community) if meters.count > 1 else tariffs[:2]
        (on_drawing, on_feeding), on_floors = peak_terms(meters.peaks, prices.peaks, meters.count)
        draw_gain, feed_gain = (
            draw_price + on_drawing - prices.meters,
            feed_price - on_feeding - prices.meters,
        )
        least = np.full(draw_gain.shape, np.inf)
        for net_kw in (
            meters.lowest_kw,
            meters.highest_kw,
            np.clip(0.0, meters.lowest_kw, meters.highest_kw),
        ):
            least = np.minimum(least, net_kw * np.where(net_kw > 0, draw_gain, feed_gain))
        return self._clock.totals(least) + self._clock.step_hours * on_floors + meters.fixed_costs
