"""The flows of a group of sites, and how a total is shared out among them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Bools, Floats, Ints, shares_of
from ...solvers.commitment.problem import Generators
from ...solvers.supply_curve import GENERATORS, SupplyCurve
from ..clock import Clock


class Diesels(NamedTuple):
    """Generators, the row of each one's owner, and whether each runs in each step."""

    generators: Generators
    owners: Ints
    running: Bools
    set_kw: Floats | None = None
    """Their outputs, where those are decided too. Otherwise they follow the merit order."""

    @property
    def must_run_kw(self) -> Floats | float:
        if self.set_kw is not None:
            return self.set_kw.sum(axis=0)
        return self.generators.min_kw @ self.running if len(self.owners) else 0.0

    def outputs_kw(self, flows_kw: Floats, net_kw: Floats) -> Floats:
        """What each delivers, given the flows of a curve that they were `added_to`.

        Among equally dear ones, those that are needed at home come first.
        """
        units, owners, running, set_kw = self
        if set_kw is not None:
            return set_kw
        output_kw = units.min_kw[:, None] * running
        range_kw = (units.capacity_kw - units.min_kw)[:, None] * running
        for price, total_kw in zip(
            np.unique(units.cost_per_kwh), flows_kw[GENERATORS:], strict=True
        ):
            rows = units.cost_per_kwh == price
            output_kw[rows] += spread(total_kw, range_kw[rows], (net_kw[owners] - output_kw)[rows])
        return output_kw

    def added_to(self, curve: SupplyCurve) -> SupplyCurve:
        if self.set_kw is None:
            return self.generators.added_to(curve, self.running)
        must_run = self.set_kw.sum(axis=0), self.generators.hourly_cost(self.set_kw).sum(axis=0)
        return SupplyCurve(curve.resource_prices, curve.resource_limits_kw, *must_run)


NO_DIESELS = Diesels(
    Generators.joined([]), np.zeros(0, dtype=np.int64), np.zeros((0, 0), dtype=bool)
)


@dataclass(frozen=True)
class Exchange:
    """Flows in kW, shape `(sites, steps)`."""

    curtailed_kw: Floats
    diesel_kw: Floats
    import_kw: Floats
    export_kw: Floats
    bought_kw: Floats
    sold_kw: Floats
    unserved_kw: Floats
    fuel: Floats
    """What the diesel costs per hour."""

    @classmethod
    def joined(cls, several: Sequence["Exchange"]) -> "Exchange":
        return cls(*(np.vstack([getattr(one, f.name) for one in several]) for f in fields(cls)))

    def of_row(self, row: int) -> "Exchange":
        return Exchange(*(values[row : row + 1] for values in vars(self).values()))

    def with_overlap(self, overlap_kw: Floats | None) -> "Exchange":
        """With what the meters show in both directions within a step, which is never shared."""
        if overlap_kw is None:
            return self
        return replace(
            self, import_kw=self.import_kw + overlap_kw, export_kw=self.export_kw + overlap_kw
        )

    def columns(
        self, load_kw: Floats, output_kw: Floats, devices: dict[str, Floats]
    ) -> dict[str, Floats]:
        """All flows as the results name them. `pv_kw` is the part of the output that is used."""
        flows = {name: values for name, values in vars(self).items() if name != "fuel"}
        used_kw = output_kw - self.curtailed_kw if self.curtailed_kw.any() else output_kw
        own = {"load_kw": load_kw, "pv_kw": used_kw}
        return own | {"curtailed_kw": self.curtailed_kw} | devices | flows


def transfers_kwh(sold_kw: Floats, bought_kw: Floats, clock: Clock) -> Floats:
    """The energy from each seller (row) to each buyer (column). Pairs trade pro rata."""
    return clock.amounts(sold_kw) @ shares_of(bought_kw).T


def spread(
    total_kw: Floats, most_kw: Floats, first_kw: Floats, rank: Floats | None = None
) -> Floats:
    """Share out a total, pro rata: first up to `first_kw` at each site, then up to `most_kw`.

    With a `rank`, shape `(sites, steps)`, the lowest go first in the first part.
    """
    first_kw = np.clip(first_kw, 0.0, most_kw)
    spread_kw, left_kw = np.zeros(first_kw.shape), total_kw
    waiting = np.where(first_kw > 0, 0.0 if rank is None else rank, np.inf)
    while ((lowest := waiting.min(axis=0)) < np.inf)[left_kw > 0].any():
        now_kw = first_kw * (waiting == lowest)
        waiting = np.where(waiting == lowest, np.inf, waiting)
        given_kw = np.minimum(left_kw, now_kw.sum(axis=0)) * (lowest < np.inf)
        spread_kw, left_kw = spread_kw + shares_of(now_kw) * given_kw, left_kw - given_kw
    return np.minimum(spread_kw + shares_of(most_kw - first_kw) * left_kw, most_kw)
