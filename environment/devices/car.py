"""A car at its charger, from its charging sessions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.fleet import Tank
from ...solvers.storage.tanks import started
from ..clock import Clock
from ..errors import InputError
from .charger_turns import turns_of
from .tank import TankDevice


class Sessions(NamedTuple):
    """One car's sessions, in order of arrival. Times are real hours since the clock's start."""

    arrive: Floats
    leave: Floats
    energy_kwh: Floats
    """Measured at the meter."""


@dataclass(frozen=True, kw_only=True)
class Car(TankDevice):
    """Its tank is what the present sessions have had so far. Each takes its energy as it leaves.

    In a step it draws at most `power_kw` times the part of the step for which it is plugged in.
    """

    power_kw: float
    sessions: Sessions
    step_hours: float

    def arriving(self, steps: slice) -> list[int]:
        """Those of the steps in which it is plugged in anew."""
        at = np.unique(self.sessions.arrive // self.step_hours)
        return at[(at >= steps.start) & (at < steps.stop)].astype(int).tolist()

    def during(self, steps: slice, stored_kwh: float, arrived: slice) -> TankDevice:
        """Over those steps, with only the sessions that begin in the steps `arrived`."""
        at, hours = self.sessions.arrive // self.step_hours, self.step_hours
        own = (at >= arrived.start) & (at < min(arrived.stop, steps.stop))
        own &= self.sessions.leave > steps.start * hours
        sessions = Sessions(*(values[own] for values in self.sessions))
        tank = _tank(
            np.linspace(hours * steps.start, hours * steps.stop, steps.stop - steps.start + 1),
            self.power_kw,
            sessions,
        )
        return TankDevice("car", started(tank, stored_kwh), is_eager=True)


def car_device(clock: Clock, power_kw: float, sessions: Sessions) -> Car:
    if clock.day_weights is not None:
        raise InputError(
            "cars cannot be used with time.day_weights, because a session runs from one real day "
            "into the next. Simulate real days."
        )
    arrive, leave, energy_kwh = (np.asarray(values, dtype=float) for values in sessions)
    fits = (energy_kwh >= 0) & (energy_kwh <= power_kw * (leave - arrive + 1e-9))
    if not ((np.diff(arrive, prepend=0) >= 0) & (leave <= clock.exact_hours) & fits).all():
        raise InputError(
            "a car's sessions must lie in the run, in order, and be long enough for their energy."
        )
    if (arrive[1:] < leave[:-1]).any():
        _, arrive, leave, hours = turns_of(arrive, leave, energy_kwh / power_kw)
        energy_kwh = power_kw * hours
    sessions = Sessions(arrive, leave, energy_kwh)
    tank = _tank(np.linspace(0.0, clock.exact_hours, clock.steps + 1), power_kw, sessions)
    return Car("car", tank, True, power_kw=power_kw, sessions=sessions, step_hours=clock.step_hours)


def _tank(edges: Floats, power_kw: float, sessions: Sessions) -> Tank:
    """Over the steps between those times. A session may begin before them, or end after them."""
    hours, steps = edges[1] - edges[0], len(edges) - 1
    limit_kw, draw_kwh, low_kwh, high_kwh = np.zeros((4, steps))
    taken_until = -np.inf
    for start, end, kwh in zip(*sessions, strict=True):
        first = max(int((start - edges[0]) / hours), 0)
        last = max(int(np.searchsorted(edges, end)) - 1, 0)
        during, ends = slice(first, last), edges[1:][first:last]
        plugged = np.diff(edges[first : last + 2].clip(max(start, taken_until), end))
        limit_kw[first : last + 1] += power_kw * plugged / hours
        draw_kwh[last : last + 1] += kwh
        most_kwh, taken_until = np.minimum(power_kw * (ends - start), kwh), end
        high_kwh[during] += most_kwh
        low_kwh[during] += np.clip(kwh - power_kw * (end - ends), 0.0, most_kwh)
    return Tank(
        limit_kw, np.full(steps, hours), draw_kwh, low_kwh, high_kwh, 1.0, np.array([0, steps])
    )
