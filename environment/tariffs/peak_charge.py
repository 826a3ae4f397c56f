"""A charge on a meter's highest power."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...solvers.admm.peaks import Peak
from ...solvers.arrays import Bools, Floats, Ints, read_only
from ..clock import Clock
from ..settings import LocalHour, NotNegative, Settings


class PeakCharge(Settings):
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

    def during(self, clock: Clock, steps: slice, billed_kw: float, for_plans: bool) -> "PeakCharge":
        """The charge on some of a clock's days, after `billed_kw` on the day before them.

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
            billed=billed_kw * (steps.start > bounds[first - 1]),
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


def peaks_of(
    charges: Sequence[Sequence[PeakCharge]],
    clock: Clock,
    lowest_kw: Floats,
    highest_kw: Floats,
    overlap_kw: Floats,
) -> list[Peak]:
    """Each meter's charges as the solvers take them, given the range of its net power.

    The three arrays have shape (meters, steps).
    """
    peaks = []
    for meter, own in enumerate(charges):
        overlap = read_only(overlap_kw[meter])
        for charge in own:
            sure_kw = np.maximum([lowest_kw[meter], -highest_kw[meter]], 0.0) + overlap
            bounds, window, price = charge.on(clock)
            terms = price / clock.step_hours, charge.billed_kw(clock, *sure_kw), overlap
            paid = float((terms[0] * charge.paid_kw).sum())
            peaks.append(Peak(meter, bounds, window, *terms, charge.direction == "both", paid))
    return peaks
