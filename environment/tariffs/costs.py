"""The one place that turns flows into cost, for plans, bills, certificates and replays alike."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats, shares_of
from ..clock import Clock, Span
from .grid import Grid
from .peak_charge import PeakCharge
from .sharing import Meter


class Costs(NamedTuple):
    """Money, item by item. An income is negative."""

    imports: Floats
    exports: Floats
    lost_load: Floats
    fuel: Floats
    wear: Floats
    shared: Floats
    """The charges that are still due on shared energy, less any reward for it."""
    peaks: Floats
    fees: Floats

    @property
    def grid_bill(self) -> Floats:
        return self.imports + self.exports + self.shared + self.peaks + self.fees

    @property
    def own(self) -> Floats:
        """What a member bears by itself, whoever pays the grid."""
        return self.lost_load + self.fuel + self.wear

    @property
    def total(self) -> Floats:
        return self.grid_bill + self.lost_load + self.fuel + self.wear


class Trade(NamedTuple):
    meter: Meter
    bought_kw: Floats
    sold_kw: Floats


def costs_of(
    grid: Grid,
    clock: Clock,
    import_kw: Floats,
    export_kw: Floats,
    unserved_kw: Floats,
    fuel: Floats | None = None,
    wear: Floats | None = None,
    *,
    trade: Trade | None = None,
    per: Span = "run",
) -> Costs:
    """What the flows through one meter cost at its true prices. Rows are the sites behind it.

    Args:
        grid: The tariff.
        clock: The steps, which turn rates into money.
        import_kw: Shape `(..., steps)`, like the next four.
        export_kw: Not negative.
        unserved_kw: The load that is lost.
        fuel: What the diesel generators cost per hour, if there are any.
        wear: What the devices cost per hour, if anything.
        trade: What the meter buys from its group and sells to it, if it is a member's own.
        per: What each item is summed over. Months and steps are kept as a last axis.
    """
    money = partial(clock.sums, per=per)
    draw_kw, feed_kw, shared = import_kw, export_kw, None
    fee = 0.0 if grid.mode == "islanded" else grid.fee_per_month
    if trade:
        meter, bought_kw, sold_kw = trade
        shared = meter.bought_price * bought_kw - meter.sold_price * sold_kw
        draw_kw, feed_kw, fee = draw_kw + bought_kw, feed_kw + sold_kw, fee + meter.member_fee
        if meter.is_rewarded:
            import_kw, export_kw, shared = draw_kw, feed_kw, shared - grid.bill(bought_kw, sold_kw)
    imports = money(import_kw, price=grid.import_price)
    charges = grid.billed_peaks
    peaks = peak_costs(charges, clock, draw_kw + unserved_kw, feed_kw) if charges else None
    fees = (
        np.broadcast_to(fee * clock.months_per_hour * clock.steps / draw_kw.size, draw_kw.shape)
        if fee
        else None
    )
    exports = money(export_kw, price=-grid.export_price)
    lost_load = money(unserved_kw, price=grid.lost_load_price)
    nothing, rates = np.zeros(imports.shape), (fuel, wear, shared, peaks, fees)
    rest = (nothing if rate is None else nothing + money(rate) for rate in rates)
    return Costs(imports, nothing + exports, nothing + lost_load, *rest)


def peak_costs(
    charges: Sequence[PeakCharge], clock: Clock, draw_kw: Floats, feed_kw: Floats
) -> Floats:
    """As a cost per hour in each peak's own step, shared by the rows as they make up that peak."""
    draws_kw, feeds_kw = np.atleast_2d(draw_kw, feed_kw)
    totals_kw, rates = (draws_kw.sum(axis=0), feeds_kw.sum(axis=0)), np.zeros(draws_kw.shape)
    for charge in charges:
        (bounds, _, price), power_kw = charge.on(clock), charge.power_kw(clock, *totals_kw)
        steps = [first + power_kw[first:stop].argmax() for first, stop in pairwise(bounds.tolist())]
        parts = np.where(
            totals_kw[0][steps] == power_kw[steps], draws_kw[:, steps], feeds_kw[:, steps]
        )
        parts = shares_of(np.where(power_kw[steps] > 0, parts, 1.0))
        billed_kw = np.maximum(power_kw[steps], charge.floors_kw) - charge.paid_kw
        rates[:, steps] += parts * price * billed_kw
    return rates.reshape(draw_kw.shape) / clock.step_hours


def capped_export_notes(grid: Grid, clock: Clock) -> list[str]:
    """What a reader must know where exporting pays more than importing costs."""
    if not grid.capped_hours:
        return []
    return [
        f"In {grid.capped_hours * clock.step_hours:,g} hours the export price is above the import "
        "price. Plans use the import price for both there, and the gap refers to that. Bills and "
        "the lower bound use the true prices."
    ]
