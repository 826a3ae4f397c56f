"""Sites on meters that take and give any amount: their own, or the one that they share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...solvers.admm.clearing import MeterPrices, match
from ...solvers.arrays import Floats, shares_of
from ..clock import Clock, Span
from ..environment import Environment
from ..tariffs.costs import Costs, Trade, costs_of
from ..tariffs.grid import BesideDiesel
from ..tariffs.keys import share_by_key
from ..tariffs.peak_charge import peaks_of
from ..tariffs.sharing import Meter, Sharing, prices_of, without_reselling
from .exchange import Exchange, pool


def beside_diesel(environment: Environment) -> Environment:
    """The environment of sites of which some have a generator."""
    grid = environment.grid
    return replace(environment, grid=BesideDiesel.of(grid)) if grid.peak_charges else environment


def is_metered(environment: Environment) -> bool:
    """Whether plans are made on `Meters`, rather than on the merit order of one connection."""
    grid = environment.grid
    has_plain_peaks = grid.billed_peaks and grid.is_ample and not isinstance(grid, BesideDiesel)
    return bool(environment.sharing or has_plain_peaks)


def exchange_of(environment: Environment, names: Sequence[str], net_kw: Floats) -> Exchange:
    """The flows of sites whose net power is settled, shape `(sites, steps)`."""
    if environment.sharing is None:
        nothing = np.zeros(net_kw.shape)
        return pool(environment.grid, net_kw, nothing, nothing)
    return _shared(environment.sharing.prices_of(names), net_kw)


def under_key(sharing: Sharing, names: Sequence[str], best: Exchange) -> Exchange:
    """The same meter readings, shared by the group's key rather than in the way that saves most."""
    if sharing.key == "best" or len(names) == 1:
        return best
    offtake_kw, injection_kw = best.import_kw + best.bought_kw, best.export_kw + best.sold_kw
    bought_kw, sold_kw = share_by_key(
        sharing.key, offtake_kw, injection_kw, sharing.shares_among(names)
    )
    return replace(
        best,
        import_kw=offtake_kw - bought_kw,
        export_kw=injection_kw - sold_kw,
        bought_kw=bought_kw,
        sold_kw=sold_kw,
    )


def mid_market_price(environment: Environment, names: Sequence[str], flows: Exchange) -> Floats:
    """Halfway between what buyers save on a shared kWh and what sellers forgo, in each step."""
    grid, sharing = environment.grid, environment.sharing
    if sharing is None:
        return (
            (grid.import_price + grid.export_price * (grid.export_limit_kw > 0))
            / 2
            * (grid.import_limit_kw > 0)
        )
    imports, exports, bought, sold = sharing.prices_of(names)
    both = shares_of(flows.bought_kw) * (imports - bought) + shares_of(flows.sold_kw) * (
        exports - sold
    )
    price: Floats = both.sum(axis=0) / 2
    return price


def sharing_price(environment: Environment, names: Sequence[str], flows: Exchange) -> Floats:
    """The price per kWh between members on their bills: the group's own, or else mid-market."""
    stated = environment.sharing.price if environment.sharing else None
    return mid_market_price(environment, names, flows) if stated is None else stated


def costs_by_site(
    environment: Environment, names: Sequence[str], flows: Exchange, *, per: Span = "run"
) -> Costs:
    """What those flows cost each site together with the others, before payments between them."""
    if environment.sharing is None:
        return flows.costs(environment.grid, environment.clock, per=per)
    meters = [environment.sharing.meters[name] for name in names]
    return _own_costs(meters, environment.clock, flows, per)


class Meters:
    """All that planning needs to know of a group's meters, given what each site can reach.

    Args:
        environment: The tariffs.
        names: The sites.
        lowest_kw: The least net power of each site, shape `(sites, steps)`.
        highest_kw: The most.
        overlap_kw: What its meter shows in both directions beyond that, if anything.

    Attributes:
        count: The number of meters: one for each site, or one for all.
        true: Their prices.
        planned: Those prices without any gain from reselling.
        limits: The lowest and highest community price, shape `(2, steps)`.
        capped: The steps in which plans are made on other prices than the true ones.
    """

    def __init__(
        self,
        environment: Environment,
        names: Sequence[str],
        lowest_kw: Floats,
        highest_kw: Floats,
        overlap_kw: Floats | None,
    ) -> None:
        self._clock, sharing = environment.clock, environment.sharing
        meters = (
            [sharing.meters[n] for n in names]
            if sharing
            else [Meter.rewarded(environment.grid, 0.0)]
        )
        self.count = len(meters)
        self.lowest_kw, self.highest_kw = self.by_meter(lowest_kw), self.by_meter(highest_kw)
        self._overlap_kw = (
            np.zeros(self.lowest_kw.shape) if overlap_kw is None else self.by_meter(overlap_kw)
        )
        self.true = sharing.prices_of(names) if sharing else prices_of(meters)
        self.planned, self.limits, self.capped = without_reselling(
            self.true, self.highest_kw > 0, self.lowest_kw < 0
        )
        self._meters = meters
        self._planned = [meter.priced(self.planned, row) for row, meter in enumerate(meters)]
        charges = [meter.grid.billed_peaks for meter in meters]
        self.peaks = peaks_of(
            charges, self._clock, self.lowest_kw, self.highest_kw, self._overlap_kw
        )

    def by_meter(self, site_kw: Floats) -> Floats:
        """From a row per site to a row per meter."""
        return site_kw.sum(axis=0, keepdims=True) if self.count == 1 else site_kw

    @cached_property
    def fixed_costs(self) -> Floats:
        """What each meter costs whatever its net power, peaks aside: its fees and its overlap."""
        costs = self._costs(self._meters, self.true, np.zeros(self.lowest_kw.shape))
        return costs.grid_bill - costs.peaks

    @property
    def member_fees(self) -> float:
        months = self._clock.total(self._clock.months_per_hour)
        return months * sum(meter.member_fee for meter in self._meters)

    def planned_cost(self, net_kw: Floats) -> float:
        """What all meters cost at the planning prices, for net powers `(meters, steps)`."""
        return (
            float(self._costs(self._planned, self.planned, net_kw).grid_bill.sum())
            + self._on_overlap
        )

    @cached_property
    def _on_overlap(self) -> float:
        """No plan changes the overlap, so it costs its true prices in plans too."""
        true, planned = (prices.imports - prices.exports for prices in (self.true, self.planned))
        return self._clock.total((true - planned) * self._overlap_kw)

    def _costs(self, meters: Sequence[Meter], prices: MeterPrices, net_kw: Floats) -> Costs:
        return _own_costs(
            meters, self._clock, _shared(prices, net_kw).with_overlap(self._overlap_kw)
        )


def _shared(prices: MeterPrices, net_kw: Floats) -> Exchange:
    nothing = np.zeros(net_kw.shape)
    bought_kw, sold_kw = match(prices, np.array(net_kw)) if len(net_kw) > 1 else (nothing, nothing)
    import_kw, export_kw = np.maximum(net_kw, 0.0) - bought_kw, np.maximum(-net_kw, 0.0) - sold_kw
    return Exchange(nothing, nothing, import_kw, export_kw, bought_kw, sold_kw, nothing, nothing)


def _own_costs(meters: Sequence[Meter], clock: Clock, flows: Exchange, per: Span = "run") -> Costs:
    rows = [
        costs_of(
            meter.grid,
            clock,
            flows.import_kw[row],
            flows.export_kw[row],
            flows.unserved_kw[row],
            trade=Trade(meter, flows.bought_kw[row], flows.sold_kw[row]),
            per=per,
        )
        for row, meter in enumerate(meters)
    ]
    return Costs._make(map(np.array, zip(*rows, strict=True)))
