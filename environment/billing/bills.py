"""The one path from metered flows to money, for plans, statements and days as they come alike.

Tariff items and devices give `Charge`s, step by step. Summed by month they are the `Line`s of a
bill, and summed by kind they are its `Costs`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats, shares_of
from ..clock import Clock, Span
from ..network.exchange import Exchange
from ..network.network import Network
from ..tariffs.grid import Grid
from ..tariffs.items import Charge, Readings
from ..tariffs.sharing import Meter

FUEL, LOST_LOAD = "fuel", "load not served"
BOUGHT, SOLD, SETTLEMENT = "energy from members", "energy to members", "settlement"
ASSETS = "shared assets"
MEMBERS = "members"
"""The part of the lines that members pay each other, which cancel over the group."""

_TO_THE_GRID = {
    "imports": "import",
    "exports": "export",
    "shared": "shared energy",
    "peaks": "peak charge",
    "fees": "fee",
}


class Costs(NamedTuple):
    """Money, part by part. An income is negative. `wear` includes any investment."""

    imports: Floats
    exports: Floats
    lost_load: Floats
    fuel: Floats
    wear: Floats
    shared: Floats
    """The charges that are still due on shared energy, less any reward for it."""
    peaks: Floats
    fees: Floats

    @classmethod
    def of(cls, charges: Iterable[Charge], clock: Clock, per: Span = "run") -> "Costs":
        """Months and steps are kept as a last axis."""
        parts: dict[str, Floats] = {}
        for charge in charges:
            part = "wear" if charge.part == "investment" else charge.part
            parts[part] = parts.get(part, 0.0) + charge.amount(clock, per)
        nothing = np.zeros(np.shape(parts["imports"]))
        return cls._make(
            nothing + parts[name] if name in parts else nothing for name in cls._fields
        )

    @property
    def to_the_grid(self) -> dict[str, Floats]:
        """The parts of `grid_bill`, by the names that a ledger has for them."""
        return {name: getattr(self, part) for part, name in _TO_THE_GRID.items()}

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


class Line(NamedTuple):
    """One item on the bills of the sites in `rows`. Its arrays are `(those sites, months)`."""

    item: str
    part: str
    unit: str
    rows: slice
    quantity: Floats
    amount: Floats

    @property
    def is_to_the_grid(self) -> bool:
        return self.part in _TO_THE_GRID

    @property
    def is_paid(self) -> bool:
        """Whether a member pays it to the operator, rather than bearing it by itself."""
        return self.is_to_the_grid or self.part == MEMBERS


def meter_charges(
    tariff: Grid | Meter,
    readings: Readings,
    clock: Clock,
    diesel_kw: Floats | None = None,
    fuel: Floats | None = None,
) -> Iterator[Charge]:
    """What one meter's readings cost, before any payment between members. `fuel` is per hour."""
    for item in tariff.items:
        yield from item.charges(readings, clock)
    if diesel_kw is not None and diesel_kw.any():
        yield Charge(FUEL, "fuel", "kWh", diesel_kw, rate=fuel)
    if readings.unserved_kw.any():
        yield Charge(LOST_LOAD, "lost_load", "kWh", readings.unserved_kw, tariff.lost_load_price)


def lines_of(charges: Iterable[Charge], clock: Clock, rows: slice) -> Iterator[Line]:
    """A second charge of one name is numbered."""
    counts: dict[str, int] = defaultdict(int)
    for charge in charges:
        counts[charge.item] += charge.part in _TO_THE_GRID
        item = f"{charge.item} {counts[charge.item]}" if counts[charge.item] > 1 else charge.item
        sums = clock.sums(charge.quantity, "month"), charge.amount(clock, "month")
        yield Line(item, charge.part, charge.unit, rows, *np.atleast_2d(*sums))


def amounts_of(lines: Iterable[Line], shape: tuple[int, ...]) -> Floats:
    """The lines added up, shape `(sites, months)`."""
    amounts = np.zeros(shape)
    for line in lines:
        amounts[line.rows] += line.amount
    return amounts


def costs_of(network: Network, flows: Exchange, per: Span = "run") -> Costs:
    """What those flows cost each site, before any payment between members."""
    each = [Costs.of(charges, network.clock, per) for _, charges in _by_meter(network, flows)]
    return each[0] if len(each) == 1 else Costs._make(map(np.concatenate, zip(*each, strict=True)))


def meter_lines(network: Network, flows: Exchange, first_row: int = 0) -> Iterator[Line]:
    """The same, as lines of the sites' bills."""
    for rows, charges in _by_meter(network, flows):
        own = slice(first_row + rows.start, first_row + rows.stop)
        yield from lines_of(charges, network.clock, own)


def trade_lines(clock: Clock, flows: Exchange, buying: Floats, selling: Floats) -> Iterator[Line]:
    """The energy between members at those prices, each of shape `(steps,)` or `(sites, steps)`."""
    trades = (BOUGHT, flows.bought_kw, buying), (SOLD, flows.sold_kw, -selling)
    charges = (Charge(item, MEMBERS, "kWh", kw, rate=kw * price) for item, kw, price in trades)
    return lines_of(charges, clock, slice(len(flows.bought_kw)))


def lump_line(item: str, clock: Clock, amounts: Floats, part: str = MEMBERS) -> Line:
    """An amount for each site, shape `(sites,)`, spread over the months by their hours."""
    months = np.outer(np.ones(len(amounts)), clock.sums(clock.months_per_hour, "month"))
    spread = np.outer(amounts, shares_of(months[0]))
    return Line(item, part, "month", slice(len(amounts)), months * (amounts != 0)[:, None], spread)


def _by_meter(network: Network, flows: Exchange) -> Iterator[tuple[slice, Iterator[Charge]]]:
    for node in network.meters:
        assert node.tariff is not None
        diesel = flows.diesel_kw[node.rows], flows.fuel[node.rows]
        readings = network.readings(flows, node)
        yield node.rows, meter_charges(node.tariff, readings, network.clock, *diesel)
