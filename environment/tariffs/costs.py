"""The one place that turns flows into cost, for plans, bills, certificates and replays alike."""

from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats
from ..clock import Clock
from .grid import Grid


class Costs(NamedTuple):
    """Money, item by item. An income is negative."""

    imports: Floats
    exports: Floats
    lost_load: Floats
    fuel: Floats
    wear: Floats

    @property
    def grid_bill(self) -> Floats:
        return self.imports + self.exports

    @property
    def own(self) -> Floats:
        """What a member bears by itself, whoever pays the grid."""
        return self.lost_load + self.fuel + self.wear

    @property
    def total(self) -> Floats:
        return self.grid_bill + self.lost_load + self.fuel + self.wear


def costs_of(
    grid: Grid,
    clock: Clock,
    import_kw: Floats,
    export_kw: Floats,
    unserved_kw: Floats,
    fuel: Floats | None = None,
    wear: Floats | None = None,
    *,
    by_step: bool = False,
) -> Costs:
    """What some meters' flows cost at the grid's true prices.

    Args:
        grid: The tariff.
        clock: The steps, which turn rates into money.
        import_kw: Shape `(..., steps)`, like the next four.
        export_kw: Not negative.
        unserved_kw: The load that is lost.
        fuel: What the diesel generators cost per hour, if there are any.
        wear: What the devices cost per hour, if anything.
        by_step: Whether each item keeps the axis of the steps, or is summed over it.
    """
    money = clock.amounts if by_step else clock.totals
    imports = money(grid.bill(import_kw, 0.0))
    rates = grid.bill(0.0, export_kw), grid.lost_load_price * unserved_kw, fuel, wear
    return Costs(imports, *(np.zeros(imports.shape) if r is None else money(r) for r in rates))


def capped_export_notes(grid: Grid, clock: Clock) -> list[str]:
    """What a reader must know where exporting pays more than importing costs."""
    if not grid.capped_hours:
        return []
    return [
        f"In {grid.capped_hours * clock.step_hours:,g} hours the export price is above the import "
        "price. Plans use the import price for both there, and bills use the true prices. Any gap "
        "is proven for the planning prices only."
    ]
