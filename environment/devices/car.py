"""A car at its charger, from its charging sessions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.store import Store
from ..clock import Clock
from ..errors import InputError
from ..refusals import Feature, refuse_clashes
from .charger_turns import turns_of
from .device import Flexible, Window
from .storage import StorageDevice


class Sessions(NamedTuple):
    """One car's sessions, in order of arrival. Times are real hours since the clock's start."""

    arrive: Floats
    leave: Floats
    energy_kwh: Floats
    """Measured at the meter."""


class FeedBack(NamedTuple):
    """What a car may give back while it is plugged in.

    Attributes:
        discharge_kw: The most that it delivers.
        usable_kwh: How far below its level at leaving it may fall, in kWh drawn at the meter.
        round_trip_efficiency: What it delivers of each kWh that it has drawn.
        wear_cost_per_kwh: A cost on each kWh delivered.
    """

    discharge_kw: float = 0.0
    usable_kwh: float = 0.0
    round_trip_efficiency: float = 1.0
    wear_cost_per_kwh: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Car(StorageDevice):
    """Its store is what the present sessions have had so far. Each takes its energy as it leaves.

    That is below zero while it has given back more than it has had. In a step it draws at most
    `power_kw` times the part of the step for which it is plugged in, and delivers likewise.
    """

    power_kw: float
    sessions: Sessions
    feed_back: FeedBack

    def arriving(self, steps: slice) -> list[int]:
        at = np.unique(self.sessions.arrive // self.store.step_hours)
        return at[(at >= steps.start) & (at < steps.stop)].astype(int).tolist()

    def during(self, window: Window) -> Flexible:
        """With only the sessions that are known."""
        steps, hours = window.steps, self.store.step_hours
        at = self.sessions.arrive // hours
        own = (at >= window.known.start) & (at < min(window.known.stop, steps.stop))
        own &= self.sessions.leave > steps.start * hours
        sessions = Sessions(*(values[own] for values in self.sessions))
        edges = np.linspace(hours * steps.start, hours * steps.stop, steps.stop - steps.start + 1)
        store = _store(edges, self.power_kw, sessions, self.feed_back)
        return self.with_store(store._replace(start_kwh=window.stored_kwh, step_hours=hours))


def car_device(
    clock: Clock, power_kw: float, sessions: Sessions, feed_back: FeedBack | None = None
) -> Car:
    refuse_clashes({Feature.CARS: True, Feature.TYPICAL_DAYS: clock.day_weights})
    arrive, leave, energy_kwh = (np.asarray(values, dtype=float) for values in sessions)
    fits = (energy_kwh >= 0) & (energy_kwh <= power_kw * (leave - arrive + 1e-9))
    if not ((np.diff(arrive, prepend=0) >= 0) & (leave <= clock.exact_hours) & fits).all():
        raise InputError(
            "a car's sessions must lie in the run, in order, and be long enough for their energy."
        )
    if (arrive[1:] < leave[:-1]).any():
        _, arrive, leave, hours = turns_of(arrive, leave, energy_kwh / power_kw)
        energy_kwh = power_kw * hours
    sessions, feed_back = Sessions(arrive, leave, energy_kwh), feed_back or FeedBack()
    edges = np.linspace(0.0, clock.exact_hours, clock.steps + 1)
    store = _store(edges, power_kw, sessions, feed_back)._replace(step_hours=clock.step_hours)
    return Car("car", store, True, power_kw=power_kw, sessions=sessions, feed_back=feed_back)


def _store(edges: Floats, power_kw: float, sessions: Sessions, feed_back: FeedBack) -> Store:
    """Over the steps between those times. A session may begin before them, or end after them."""
    hours, steps = edges[1] - edges[0], len(edges) - 1
    discharge_kw, usable_kwh, round_trip, wear = feed_back
    plugged, draw_kwh, low_kwh, high_kwh = np.zeros((4, steps))
    taken_until = -np.inf
    for start, end, kwh in zip(*sessions, strict=True):
        first = max(int((start - edges[0]) / hours), 0)
        last = max(int(np.searchsorted(edges, end)) - 1, 0)
        during, ends = slice(first, last), edges[1:][first:last]
        plugged[first : last + 1] += np.diff(
            edges[first : last + 2].clip(max(start, taken_until), end)
        )
        draw_kwh[last : last + 1] += kwh
        most_kwh = np.minimum(power_kw * (ends - start), kwh)
        # It gives nothing back while an earlier session still needs the charger.
        given_kwh = discharge_kw / round_trip * (ends - max(start, taken_until)).clip(0.0)
        floor_kwh, taken_until = -np.minimum(given_kwh, max(usable_kwh - kwh, 0.0)), end
        high_kwh[during] += most_kwh
        low_kwh[during] += np.clip(kwh - power_kw * (end - ends), floor_kwh, most_kwh)
    limits_kw = power_kw * plugged / hours, discharge_kw * plugged / hours
    levels = low_kwh, high_kwh, 0.0, float(low_kwh.min())
    timing = np.array([0, steps]), hours
    return Store(*levels, 1.0, round_trip, wear, False, *limits_kw, *timing, draw_kwh / hours)
