"""The tree of meters. One connection is one node, and own meters are their group's children."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...solvers.arrays import Floats
from ..tariffs.grid import Grid
from ..tariffs.sharing import Meter, Sharing

_NO_LIMITS = math.inf, math.inf


class Node(NamedTuple):
    """A place in the tree, with limits, and with a tariff if it is a meter.

    An island is a meter with limits of zero.

    Attributes:
        rows: The sites at it or below it.
        limits_kw: The most that they can import and export together: numbers, or `(steps,)`.
        tariff: What its flows cost, if it is a meter.
        children: The nodes below it.
    """

    rows: slice
    limits_kw: tuple[Floats | float, ...] = _NO_LIMITS
    tariff: Grid | Meter | None = None
    children: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        """Itself, and then all below it."""
        yield self
        for child in self.children:
            yield from child.walk()


def tree_of(grid: Grid, sharing: Sharing | None, names: Sequence[str], share: float = 1.0) -> Node:
    """Of the sites with those names, which have that share of the grid's limits."""
    everyone, limits_kw = slice(0, len(names)), grid.limits_kw(share)
    if sharing is None or len(names) == 1:
        return Node(everyone, limits_kw, sharing.meter_of(names[0]) if sharing else grid)
    meters = (
        Node(slice(row, row + 1), tariff=sharing.meter_of(name)) for row, name in enumerate(names)
    )
    return Node(everyone, limits_kw, children=tuple(meters))
