"""The bills of all the sites in a network."""

from collections.abc import Iterator

import numpy as np

from ...solvers.arrays import Floats, shares_of
from ..clock import Clock, Span
from ..network.exchange import Exchange
from ..network.network import Network
from ..tariffs.items import Charge
from .bills import BOUGHT, MEMBERS, SOLD, Costs, Line, lines_of, meter_charges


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
