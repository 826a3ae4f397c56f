"""Tariff items. Each is one rule: its lines on a bill, and its cost for planning."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...solvers.admm.terms import Term
from ...solvers.arrays import Bools, Floats
from ..clock import Clock, Span


class Readings(NamedTuple):
    """What goes through one meter, in kW of shape `(..., steps)`. Rows are the sites behind it.

    Attributes:
        import_kw: From the supplier.
        export_kw: To the supplier.
        unserved_kw: The load that is lost.
        bought_kw: From the group, at a member's own meter.
        sold_kw: To the group, at a member's own meter.
    """

    import_kw: Floats
    export_kw: Floats
    unserved_kw: Floats
    bought_kw: Floats | float = 0.0
    sold_kw: Floats | float = 0.0

    @property
    def draw_kw(self) -> Floats:
        """Lost load counts, so that no charge is ever a reason to shed any."""
        return self.import_kw + self.bought_kw + self.unserved_kw

    @property
    def feed_kw(self) -> Floats:
        return self.export_kw + self.sold_kw


class Charge(NamedTuple):
    """One line of a bill, step by step. An income is negative.

    Attributes:
        item: The line's name.
        part: The field of `Costs` that it adds to.
        unit: That of its quantity.
        quantity: Per hour, in the shape of the readings: kW for a line in kWh.
        price: Per unit: a number, or a value for each step.
        rate: Money per hour, where that is not the quantity times a price.
    """

    item: str
    part: str
    unit: str
    quantity: Floats
    price: Floats | float = 1.0
    rate: Floats | None = None

    def amount(self, clock: Clock, per: Span) -> Floats:
        return clock.sums(self.quantity if self.rate is None else self.rate, per, self.price)


class Reach(NamedTuple):
    """What any plan can make of one meter, in kW of shape `(steps,)`.

    Attributes:
        meter: Its row among the meters.
        lowest_kw: Its least net power.
        highest_kw: Its most.
        overlap_kw: What it shows in both directions beyond that.
    """

    meter: int
    lowest_kw: Floats
    highest_kw: Floats
    overlap_kw: Floats


class TariffItem(ABC):
    """One rule of a tariff. Beyond the energy prices, what plans can change needs `terms`."""

    @abstractmethod
    def charges(self, readings: Readings, clock: Clock) -> Iterator[Charge]:
        """Its lines on the bill."""

    def terms(self, reach: Reach, clock: Clock) -> list[Term]:
        """Its cost for planning, which has to be what `charges` adds up to."""
        return []

    def weighs_curtailment(self, clock: Clock, import_price: Floats, export_price: Floats) -> Bools:
        """The steps in which it bears on what is best curtailed, which the sites then plan."""
        return np.zeros(clock.steps, dtype=bool)

    def so_far(self, readings: Readings, clock: Clock) -> float:
        """Day by day: what it has to remember after those readings, such as the month's peak."""
        return 0.0

    def during(self, clock: Clock, steps: slice, so_far: float, for_plans: bool) -> "TariffItem":
        """The rule on some of a clock's days, with what it remembered on the day before them."""
        return self


@dataclass(frozen=True)
class Energy(TariffItem):
    """The supplier's prices. With `bills_shared`, they apply to shared energy too."""

    import_price: Floats
    export_price: Floats
    bills_shared: bool = False

    def charges(self, readings: Readings, clock: Clock) -> Iterator[Charge]:
        import_kw, export_kw = readings.import_kw, readings.export_kw
        if self.bills_shared:
            import_kw, export_kw = import_kw + readings.bought_kw, readings.feed_kw
        yield Charge("import", "imports", "kWh", import_kw, self.import_price)
        yield Charge("export", "exports", "kWh", export_kw, -self.export_price)


@dataclass(frozen=True)
class SharedEnergy(TariffItem):
    """A charge on each kWh from the group, or a reward for it."""

    name: str
    price: Floats

    def charges(self, readings: Readings, clock: Clock) -> Iterator[Charge]:
        yield Charge(self.name, "shared", "kWh", np.asarray(readings.bought_kw), self.price)


@dataclass(frozen=True)
class Fee(TariffItem):
    """A fixed amount a month, of which the sites behind a meter bear equal parts."""

    name: str
    per_month: float

    def charges(self, readings: Readings, clock: Clock) -> Iterator[Charge]:
        if self.per_month:
            months = clock.months_per_hour * (clock.steps / readings.import_kw.size)
            quantity = np.broadcast_to(months, readings.import_kw.shape)
            yield Charge(self.name, "fees", "month", quantity, self.per_month)
