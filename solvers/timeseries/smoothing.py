"""Exponential smoothing of a series that repeats."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel


def smoothed_ratio(values: Floats, exposure: Floats, slots: Ints, half_life: float) -> Floats:
    """For each hour, the fading sum of values over that of exposure, in its slot, up to that hour.

    With `kept = 0.5^(1 / half_life)`, each hour updates the two sums of its own slot:

        value_sum    = kept * value_sum + value
        exposure_sum = kept * exposure_sum + exposure
        ratio        = value_sum / exposure_sum

    With an exposure of 1 this is an exponentially weighted mean (Brown, "Smoothing, Forecasting and
    Prediction of Discrete Time Series"). Hours without a value or exposure are passed over, and
    fade nothing.

    Args:
        values: In any unit, NaN where missing, (hours,).
        exposure: What the values are relative to, such as a clear-sky curve, (hours,). An hour
            counts only if it is above zero.
        slots: Each hour's place in the cycle, such as its hour of the day, from 0, (hours,).
        half_life: The visits to a slot after which an hour counts half.

    Returns:
        Value per unit of exposure, the hour's own included, (hours,). NaN until a slot has had an
        hour with both.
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
