"""The connection to the public grid, and its tariff."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ...solvers.arrays import Bools, Floats, Ints
from ...solvers.supply_curve import CURTAIL, EXPORT, IMPORT, SHED, SupplyCurve
from ..clock import Clock
from .items import Energy, Fee, TariffItem
from .peak_charge import PeakCharge

GridMode = Literal["connected", "import-only", "islanded"]
LOST_LOAD_PRICE = 5.0
_WORKING_FACTOR = 5


def currency_scale(usual_price: float, highest_price: float = 0.0) -> float:
    """The power of ten by which defaults in euros are scaled, for a currency with such prices.

    It is 1 while a kWh usually costs up to 2, as in euros and dollars. Crowns at 0.5 to 2 a kWh are
    told by a highest price for which the default would shed load.
    """
    scale = 1.0
    while usual_price > (0.5 if highest_price > LOST_LOAD_PRICE * scale else 2.0) * scale:
        scale *= 10
    return scale


@dataclass(frozen=True)
class Grid:
    """The connection that all sites share, and what its meter costs.

    Attributes:
        import_price: What the grid charges per kWh, shape `(steps,)`. It may be negative.
        export_price: What the grid pays per kWh, shape `(steps,)`.
        mode: Whether it carries both ways, imports only, or nothing, whatever its prices.
        limit_kw: The most that the whole group imports or exports: a number, or shape `(steps,)`.
            None for no limit.
        lost_load_price: The cost of each kWh of load that is not served. Default: 5, times a power
            of ten in a currency in which a kWh usually costs more than 2.
        peak_charges: Prices on the meter's highest power. Load that is not served counts towards
            it, so that a charge is never a reason to shed any.
        fee_per_month: A fixed fee for the meter.
        rules: Any further items of the tariff.
    """

    import_price: Floats
    export_price: Floats
    mode: GridMode = "connected"
    limit_kw: float | Floats | None = None
    lost_load_price: float = math.nan
    peak_charges: tuple[PeakCharge, ...] = ()
    fee_per_month: float = 0.0
    rules: tuple[TariffItem, ...] = ()

    def __post_init__(self) -> None:
        if math.isnan(self.lost_load_price):
            prices = np.nan_to_num(np.abs(np.append(self.import_price, 0.0)), posinf=0.0)
            scale = currency_scale(prices.mean(), prices.max())
            object.__setattr__(self, "lost_load_price", LOST_LOAD_PRICE * scale)

    @property
    def billed_peaks(self) -> tuple[PeakCharge, ...]:
        """An island has no meter, and so no peak charges."""
        return () if self.mode == "islanded" else self.peak_charges

    @property
    def billed_rules(self) -> tuple[TariffItem, ...]:
        """The peak charges and the further rules."""
        return () if self.mode == "islanded" else (*self.peak_charges, *self.rules)

    @property
    def items(self) -> tuple[TariffItem, ...]:
        """The whole tariff, in the order of a bill."""
        fee = Fee("fee", self.fee_per_month * (self.mode != "islanded"))
        return Energy(self.import_price, self.export_price), *self.billed_rules, fee

    def with_rules(self, rules: Iterable[TariffItem]) -> "Grid":
        """With those in place of its peak charges and further rules."""
        given = tuple(rules)
        peaks = tuple(rule for rule in given if isinstance(rule, PeakCharge))
        others = tuple(rule for rule in given if not isinstance(rule, PeakCharge))
        return replace(self, peak_charges=peaks, rules=others)

    def during(self, steps: slice | Ints) -> "Grid":
        """With the prices and limits of those steps."""
        limit_kw = self.limit_kw[steps] if isinstance(self.limit_kw, np.ndarray) else self.limit_kw
        buying, selling = self.import_price[steps], self.export_price[steps]
        return replace(self, import_price=buying, export_price=selling, limit_kw=limit_kw)

    def weighs_curtailment(self, clock: Clock) -> Bools:
        """The steps in which a rule bears on what is best curtailed."""
        prices = self.import_price, np.where(self.exports, self.planning_export_price, -1.0)
        steps = [rule.weighs_curtailment(clock, *prices) for rule in self.billed_rules]
        return np.any(steps, axis=0) if steps else np.zeros(clock.steps, dtype=bool)

    @cached_property
    def is_ample(self) -> bool:
        """Whether it takes and gives any amount, and no load is ever shed."""
        return not (self.limits_export or self.may_shed.any())

    @property
    def limits_export(self) -> bool:
        """Whether it cannot always take all that is fed in."""
        return bool(np.isfinite(self.export_limit_kw).any())

    @property
    def import_limit_kw(self) -> float | Floats:
        if self.mode == "islanded":
            return 0.0
        return math.inf if self.limit_kw is None else self.limit_kw

    @property
    def export_limit_kw(self) -> float | Floats:
        return self.import_limit_kw if self.mode == "connected" else 0.0

    @cached_property
    def imports(self) -> bool:
        """Whether anything can ever be imported."""
        return bool(np.any(self.import_limit_kw))

    @property
    def exports(self) -> bool:
        """Whether anything can ever be exported."""
        return self.imports and self.mode == "connected"

    @cached_property
    def planning_export_price(self) -> Floats:
        """The export price capped at the import price, which keeps planning convex."""
        return np.minimum(self.export_price, self.import_price)

    @cached_property
    def capped_hours(self) -> int:
        """The number of steps in which plans are made on a lower export price than is paid."""
        return int((self.export_price > self.import_price).sum()) if self.exports else 0

    @cached_property
    def as_planned(self) -> "Grid":
        """The grid with the prices on which plans are made."""
        return replace(self, export_price=self.planning_export_price)

    @property
    def pays_for_waste(self) -> bool:
        """Whether importing is ever rewarded, so that a battery's losses can earn money."""
        return bool(self.imports and (self.import_price < 0).any())

    @cached_property
    def may_curtail(self) -> Bools:
        """The steps in which curtailing PV could be needed or could pay."""
        return (self.planning_export_price < 0) | np.isfinite(self.export_limit_kw)

    @cached_property
    def may_shed(self) -> Bools:
        """The steps in which leaving load unserved could be needed or could pay."""
        return (self.import_price > self.lost_load_price) | np.isfinite(self.import_limit_kw)

    def working_price(self, dearest_kwh: float) -> float:
        """The price of lost load as far as it can matter beside the other costs of a kWh.

        Once it is a few times the dearest of those, a higher one changes no plan, but would drown
        them in any tolerance. `dearest_kwh` is the most that a kWh costs in fuel or wear.
        """
        if self.imports:
            dearest_kwh = max(dearest_kwh, float(np.abs(self.import_price).max()))
        if self.exports:
            dearest_kwh = max(dearest_kwh, float(self.planning_export_price.max()))
        return min(self.lost_load_price, _WORKING_FACTOR * dearest_kwh or LOST_LOAD_PRICE)

    def limits_kw(self, connection_share: float) -> tuple[float | Floats, ...]:
        """The import and export limits of a share. Without a limit, even a share of 0 has none."""
        share = 1.0 if self.limit_kw is None or np.isinf(self.limit_kw).any() else connection_share
        return self.import_limit_kw * share, self.export_limit_kw * share

    def supply_curve(
        self, curtailable_kw: Floats, sheddable_kw: Floats, connection_share: float = 1.0
    ) -> SupplyCurve:
        """The cost of a net demand to a site or group with that share of the connection.

        `curtailable_kw` is the generation that may be cut, and `sheddable_kw` the load that may
        go unserved; both have shape `(steps,)`. Exports earn the planning price.
        """
        prices, limits_kw = np.empty((2, 4, len(self.import_price)))
        prices[CURTAIL], prices[EXPORT] = 0.0, self.planning_export_price
        prices[IMPORT], prices[SHED] = self.import_price, self.lost_load_price
        limits_kw[CURTAIL], limits_kw[SHED] = curtailable_kw, sheddable_kw
        limits_kw[IMPORT], limits_kw[EXPORT] = self.limits_kw(connection_share)
        return SupplyCurve(prices, limits_kw)

    def bill(self, import_kw: Floats | float, export_kw: Floats | float) -> Floats:
        """What the grid charges per hour, at the true prices. Both have shape `(..., steps)`."""
        return self.import_price * import_kw - self.export_price * export_kw


def capped_export_notes(grid: Grid, clock: Clock) -> list[str]:
    """What a reader must know where exporting pays more than importing costs."""
    if not grid.capped_hours:
        return []
    return [
        f"In {grid.capped_hours * clock.step_hours:,g} hours the export price is above the import "
        "price. Plans use the import price for both there, and the gap refers to that. Bills and "
        "the lower bound use the true prices."
    ]
