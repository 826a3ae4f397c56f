"""Each site's bill, by month and item."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats
from ..clock import Clock
from ..network.exchange import Exchange
from ..tariffs.costs import Trade, costs_of, peak_costs
from ..tariffs.grid import Grid
from ..tariffs.sharing import Meter

IMPORT, EXPORT, CHARGE, REWARD = "import", "export", "sharing charge", "sharing reward"
PEAK, FEE, MEMBER_FEE = "peak charge", "fee", "member fee"
FUEL, WEAR, DEVICE_WEAR, LOST_LOAD = "fuel", "battery wear", "device wear", "load not served"
BOUGHT, SOLD, SETTLEMENT = "energy from members", "energy to members", "settlement"
ASSETS = "shared assets"
INVESTMENTS = {
    "pv": "investment in PV",
    "wind": "investment in wind",
    "battery": "investment in a battery",
}
OWN_ITEMS = (FUEL, WEAR, DEVICE_WEAR, LOST_LOAD, *INVESTMENTS.values())
"""What a site bears by itself."""
MEMBER_ITEMS = (BOUGHT, SOLD, ASSETS, SETTLEMENT)
"""What the members pay each other. All other items are paid to the grid."""


class Line(NamedTuple):
    """One item on the bills of some sites. An income is a negative amount."""

    item: str
    unit: str
    rows: slice
    """The sites."""
    quantity: Floats
    """Shape `(those sites, months)`, like `amount`."""
    amount: Floats


def meter_lines(
    grid: Grid, clock: Clock, flows: Exchange, rows: slice, meter: Meter | None = None
) -> Iterator[Line]:
    """What the flows of the sites behind one meter cost, before any payment between members."""
    trade = Trade(meter, flows.bought_kw, flows.sold_kw) if meter else None
    metered_kw = flows.import_kw, flows.export_kw
    costs = costs_of(
        grid, clock, *metered_kw, flows.unserved_kw, flows.fuel, trade=trade, per="month"
    )

    def energy(item: str, power_kw: Floats, amount: Floats) -> Line:
        return Line(item, "kWh", rows, clock.sums(power_kw, "month"), amount)

    if meter:
        metered_kw = flows.import_kw + flows.bought_kw, flows.export_kw + flows.sold_kw
    import_kw, export_kw = (
        metered_kw if meter and meter.is_rewarded else (flows.import_kw, flows.export_kw)
    )
    yield energy(IMPORT, import_kw, costs.imports)
    yield energy(EXPORT, export_kw, costs.exports)
    if meter:
        yield energy(REWARD if meter.is_rewarded else CHARGE, flows.bought_kw, costs.shared)
    for number, charge in enumerate(grid.billed_peaks, start=1):
        rates = peak_costs([charge], clock, metered_kw[0] + flows.unserved_kw, metered_kw[1])
        item, amount = f"{PEAK} {number}" if number > 1 else PEAK, clock.sums(rates, "month")
        yield Line(item, f"kW-{charge.period}", rows, amount / (charge.price or 1.0), amount)
    fees = {FEE: grid.fee_per_month, MEMBER_FEE: meter.member_fee if meter else 0.0}
    for item, fee in fees.items():
        if fee:
            months = costs.fees / sum(fees.values())
            yield Line(item, "month", rows, months, fee * months)
    if flows.diesel_kw.any():
        yield energy(FUEL, flows.diesel_kw, costs.fuel)
    if flows.unserved_kw.any():
        yield energy(LOST_LOAD, flows.unserved_kw, costs.lost_load)


def amounts_of(lines: Sequence[Line], shape: tuple[int, int]) -> Floats:
    """The lines added up, shape `(sites, months)`."""
    amounts = np.zeros(shape)
    for line in lines:
        amounts[line.rows] += line.amount
    return amounts
