"""A charge on a meter's highest power."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...solvers.admm.peaks import Peak
from ...solvers.admm.terms import Term
from ...solvers.arrays import Bools, Floats, Ints, shares_of
from ..clock import Clock
from ..settings import LocalHour, NotNegative, Settings
from .items import Charge, Reach, Readings, TariffItem


class PeakCharge(Settings, TariffItem):
    """A price on the meter's highest step in each period, shared energy included."""

    price: NotNegative
    """Per kW and period. A period that the run covers in part is charged in proportion."""
    period: Literal["month", "day"] = "month"
    """The local months or days for which a peak is billed."""
    least_kw: NotNegative = 0.0
    """A peak below this is billed as this."""
    hours: Annotated[tuple[LocalHour, ...], Field(min_length=1)] | None = None
    """Every local hour that counts, such as [16, 17, 18]. Default: all."""
    days: Literal["all", "weekdays"] = "all"
    """The days that count."""
    direction: Literal["import", "both"] = "import"
    """Whether feeding in counts as well as drawing."""

    def charges(self, readings: Readings, clock: Clock) -> Iterator[Charge]:
        """A peak is billed in its own step, to the rows as they make up that peak."""
        draws_kw, feeds_kw = np.atleast_2d(readings.draw_kw, readings.feed_kw)
        totals_kw, (bounds, _, price) = (draws_kw.sum(axis=0), feeds_kw.sum(axis=0)), self.on(clock)
        power_kw = self.power_kw(clock, *totals_kw)
        steps = [first + power_kw[first:stop].argmax() for first, stop in pairwise(bounds.tolist())]
        is_drawn = totals_kw[0][steps] == power_kw[steps]
        parts = np.where(is_drawn, draws_kw[:, steps], feeds_kw[:, steps])
        parts = shares_of(np.where(power_kw[steps] > 0, parts, 1.0))
        billed_kw = np.maximum(power_kw[steps], self.floors_kw) - self.paid_kw
        quantity = np.zeros(draws_kw.shape)
        quantity[:, steps] = parts * billed_kw * price / (self.price or 1.0) / clock.step_hours
        quantity = quantity.reshape(readings.import_kw.shape)
        yield Charge("peak charge", "peaks", f"kW-{self.period}", quantity, self.price)

    def terms(self, reach: Reach, clock: Clock) -> list[Term]:
        sure_kw = np.maximum([reach.lowest_kw, -reach.highest_kw], 0.0) + reach.overlap_kw
        (bounds, window, price), floor_kw = self.on(clock), self.billed_kw(clock, *sure_kw)
        paid, both = float((price * self.paid_kw).sum()), self.direction == "both"
        charge = bounds, window, price, floor_kw, reach.overlap_kw, both, paid
        return [Peak(reach.meter, *charge, clock.step_hours)]

    def weighs_curtailment(self, clock: Clock, import_price: Floats, export_price: Floats) -> Bools:
        """Curtailing can lower a peak of exports, and raise one of imports that are paid for."""
        lowers = (self.direction == "both") & (export_price >= 0)
        return self.on(clock)[1] & (lowers | (import_price < 0))

    def so_far(self, readings: Readings, clock: Clock) -> float:
        draw_kw, feed_kw = (kw.sum(axis=0) for kw in (readings.draw_kw, readings.feed_kw))
        return float(self.billed_kw(clock, draw_kw, feed_kw)[-1])

    def on(self, clock: Clock) -> tuple[Ints, Bools, Floats]:
        """The periods' bounds, the steps that count, and each period's price per kW.

        A period without a step that counts costs nothing.
        """
        return _laid_out(self, clock)

    def power_kw(self, clock: Clock, draw_kw: Floats, feed_kw: Floats) -> Floats:
        """The power that counts in each step."""
        counted_kw = np.maximum(draw_kw, feed_kw) if self.direction == "both" else draw_kw
        return counted_kw * self.on(clock)[1]

    def billed_kw(self, clock: Clock, draw_kw: Floats, feed_kw: Floats) -> Floats:
        """The peak that is billed for each period, from a meter's two registers, (steps,)."""
        peaks_kw = np.maximum.reduceat(
            self.power_kw(clock, draw_kw, feed_kw), self.on(clock)[0][:-1]
        )
        return np.maximum(peaks_kw, self.floors_kw)

    @property
    def floors_kw(self) -> Floats | float:
        """The least that each period is billed at."""
        return self.least_kw

    @property
    def paid_kw(self) -> Floats | float:
        """What has been billed for each period already."""
        return 0.0

    def during(self, clock: Clock, steps: slice, so_far: float, for_plans: bool) -> "PeakCharge":
        """The charge on some of a clock's days, after a peak of `so_far` on the day before them.

        A plan bears its days' part of what is left of each period, because the later days would
        have to keep to its peak as well.
        """
        bounds, _, prices = self.on(clock)
        first, stop = np.searchsorted(bounds, [steps.start + 1, steps.stop])
        starts, ends = bounds[first - 1 : stop].clip(steps.start), bounds[first : stop + 1]
        parts = (ends.clip(max=steps.stop) - starts) / (ends - starts) if for_plans else 1.0
        return _OngoingPeak.model_construct(
            **dict(self),
            prices=tuple(prices[first - 1 : stop] * parts),
            billed=so_far * (steps.start > bounds[first - 1]),
        )


class _OngoingPeak(PeakCharge):
    prices: tuple[float, ...]
    billed: float

    def on(self, clock: Clock) -> tuple[Ints, Bools, Floats]:
        bounds, window, _ = _laid_out(self, clock)
        return bounds, window, np.array(self.prices)

    @property
    def floors_kw(self) -> Floats:
        return np.maximum(self.paid_kw, self.least_kw)

    @property
    def paid_kw(self) -> Floats:
        return np.array([self.billed, *[0.0] * (len(self.prices) - 1)])


@lru_cache(maxsize=64)
def _laid_out(charge: PeakCharge, clock: Clock) -> tuple[Ints, Bools, Floats]:
    bounds, covered = clock.periods(charge.period)
    window = np.isin(clock.local_hours, charge.hours or range(24))
    window &= clock.on_weekdays | (charge.days == "all")
    return bounds, window, charge.price * covered * np.logical_or.reduceat(window, bounds[:-1])
