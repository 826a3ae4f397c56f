"""Choosing a device's size in the proximal step. All arrays have shape (steps,)."""

from ..arrays import Floats
from ..compiled import kernel
from .store import Store

_MOST_NEWTON_STEPS = 50


@kernel
def needed_size(unit: Store, power_kw: Floats) -> float:
    """The least multiple of a store that can follow a schedule, given that some multiple can."""
    into = unit.step_hours * unit.charge_efficiency
    out = unit.step_hours / unit.discharge_efficiency
    most_kw = rating_kw = highest = lowest = 0.0
    for period in range(len(unit.period_bounds) - 1):
        stored = 0.0
        for step in range(unit.period_bounds[period], unit.period_bounds[period + 1]):
            power = power_kw[step]
            stored += power * (into if power > 0 else out)
            most_kw = max(most_kw, abs(power))
            highest = max(highest, stored)
            lowest = min(lowest, stored)
            rating_kw = max(rating_kw, unit.charge_limit_kw[step], unit.discharge_limit_kw[step])
    size = 0.0
    for used, room in (
        (most_kw, rating_kw),
        (highest, unit.high_kwh - unit.start_kwh),
        (-lowest, unit.start_kwh - unit.low_kwh),
    ):
        size = max(size, used / room if room > 0 else 0.0)
    return size


@kernel
def best_scale(unit_kw: Floats, wanted_kw: Floats, weights: Floats, cost: float) -> float:
    """The `s` with the least `cost * s + sum(weights / 2 * (s * unit_kw - wanted_kw)^2)`.

    It may be negative, and is 0 for a schedule that does nothing.
    """
    pull, curvature = -cost, 0.0
    for step in range(len(unit_kw)):
        pull += weights[step] * unit_kw[step] * wanted_kw[step]
        curvature += weights[step] * unit_kw[step] ** 2
    return pull / curvature if curvature else 0.0


@kernel
def best_generator_size(
    most_kw: Floats,
    least_kw: Floats,
    wanted_kw: Floats,
    weights: Floats,
    cost: float,
    low: float,
    size: float,
    high: float,
) -> float:
    """The size `s` from `low` to `high` with the least

        cost * s + sum(weights / 2 * (clip(wanted_kw, s * least_kw, s * most_kw) - wanted_kw)^2)

    where a unit delivers between `least_kw` and `most_kw`. The slope of that is piecewise linear in
    `s`, so Newton's method from `size` ends at the exact answer, in one step without curtailment.
    """
    for _ in range(_MOST_NEWTON_STEPS):
        slope, curvature = cost, 0.0
        for step in range(len(wanted_kw)):
            wanted, most, least = wanted_kw[step], most_kw[step], least_kw[step]
            output = most if size * most < wanted else least * (size * least >= wanted)
            slope += weights[step] * output * (size * output - wanted)
            curvature += weights[step] * output * output
        low, high = (low, size) if slope > 0 else (size, high)
        before, size = size, min(max(size - slope / curvature if curvature else low, low), high)
        if abs(size - before) <= 1e-12 * size:
            break
    return size
