"""Exponential smoothing of a series that repeats."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel


def smoothed_ratio(values: Floats, exposure: Floats, slots: Ints, half_life: float) -> Floats:
    """For each hour, the fading sum of values over that of exposure, in its slot, up to that hour.

    `half_life` counts visits to a slot. Hours without a value or exposure are passed over, and the
    ratio is NaN until a slot has had one with both.
    """
    ratios, sums = np.empty(len(values)), np.zeros((int(slots.max()) + 1, 2))
    copies = np.array(values, float), np.array(exposure, float), np.array(slots, np.int64)
    _smooth(*copies, 0.5 ** (1 / half_life), sums, ratios)
    return ratios


@kernel
def _smooth(
    values: Floats, exposure: Floats, slots: Ints, kept: float, sums: Floats, ratios: Floats
) -> None:
    for hour in range(len(values)):
        slot = slots[hour]
        if exposure[hour] > 0 and not np.isnan(values[hour]):
            sums[slot, 0] = kept * sums[slot, 0] + values[hour]
            sums[slot, 1] = kept * sums[slot, 1] + exposure[hour]
        ratios[hour] = sums[slot, 0] / sums[slot, 1]
