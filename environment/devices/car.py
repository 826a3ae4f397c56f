"""A car at its charger, from its charging sessions."""

from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.fleet import Tank
from ..clock import Clock
from ..errors import InputError
from .tank import TankDevice


class Sessions(NamedTuple):
    """One car's sessions, in order and apart. Times are real hours since the clock's start."""

    arrive: Floats
    leave: Floats
    energy_kwh: Floats
    """Measured at the meter."""


def car_device(clock: Clock, power_kw: float, sessions: Sessions) -> TankDevice:
    """Its tank is what the present session has had so far, and is emptied when it leaves.

    In a step it draws at most `power_kw` times the part of the step for which it is plugged in.
    """
    if clock.day_weights is not None:
        raise InputError(
            "cars cannot be used with time.day_weights, because a session runs from one real day "
            "into the next. Simulate real days."
        )
    arrive, leave, energy_kwh = (np.asarray(values, dtype=float) for values in sessions)
    times = np.concatenate([[0.0], np.column_stack([arrive, leave]).ravel(), [clock.hours]])
    fits = (energy_kwh >= 0) & (energy_kwh <= power_kw * (leave - arrive) * (1 + 1e-12))
    if not ((np.diff(times) >= 0).all() and fits.all()):
        raise InputError(
            "a car's sessions must lie in the run, in order, and be long enough for their energy."
        )
    edges = clock.step_hours * np.arange(clock.steps + 1)
    plugged = np.concatenate([[0.0], np.cumsum(np.diff(times) * (np.arange(len(times) - 1) % 2))])
    limit_kw = power_kw * np.diff(np.interp(edges, times, plugged)).clip(0.0) / clock.step_hours
    draw_kwh, low_kwh, high_kwh = np.zeros((3, clock.steps))
    for start, end, kwh in zip(arrive, leave, energy_kwh, strict=True):
        last = max(int(np.searchsorted(edges, end)) - 1, 0)
        during = slice(int(start / clock.step_hours), last)
        draw_kwh[last] += kwh
        high_kwh[during] = np.minimum(power_kw * (edges[1:][during] - start), kwh)
        low_kwh[during] = np.clip(kwh - power_kw * (end - edges[1:][during]), 0.0, high_kwh[during])
    gain_kwh = np.full(clock.steps, clock.step_hours)
    return TankDevice(
        "car",
        Tank(limit_kw, gain_kwh, draw_kwh, low_kwh, high_kwh, 1.0, clock.period_bounds),
        is_eager=True,
    )
