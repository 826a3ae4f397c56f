"""Devices whose size is chosen with their schedule.

All that such a device can do scales with its size. So a schedule implies a size, which is the least
that can follow it, and the cost of that size is a convex cost of the schedule like any other.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...solvers.arrays import Bools, Floats
from ...solvers.storage.sizes import best_generator_size, best_scale, needed_size
from ..clock import Clock
from .choice import Choice
from .device import Flexible, Signal, Slice, Turn, least_free_kw, pull_of
from .storage import StorageDevice

# How far a battery's size is tried and how far it may leap, in plain steps.
_TRIAL_STEPS, _MOST_STEPS = 3, 100


class SizedDevice(Flexible):
    """`cheapest` and `nearest` count the cost of the size, but `wear` leaves it out."""

    is_load: ClassVar[bool] = False

    def __init__(self, choice: Choice, clock: Clock) -> None:
        self.choice = choice
        self._clock = clock
        self.unit_cost = choice.costs.over(clock.weights.sum())

    @property
    def name(self) -> str:
        return self.choice.kind

    def margin(self, price: Floats) -> float:
        """What a unit costs over the run, less the most that it earns at those prices."""
        return self._margin(self._cheapest_unit(price), price)

    def cheapest(self, price: Floats) -> Floats:
        unit_kw, choice = self._cheapest_unit(price), self.choice
        return unit_kw * (choice.most if self._margin(unit_kw, price) < 0 else choice.least)

    def priced(self, signal: Signal, turn: Turn) -> Floats:
        return self.nearest(*pull_of(signal, turn), turn.latest_kw, turn.is_late)

    def least_cost(self, price: Floats) -> Floats:
        """Nothing, because the bound counts a size by its `margin`."""
        return 0 * price

    def size_for(self, power_kw: Floats) -> float:
        """The least size that can follow a schedule."""
        return self._allowed(self._needed(power_kw))

    @abstractmethod
    def nearest(
        self,
        wanted_kw: Floats,
        stiffness: Floats,
        latest_kw: Floats | None = None,
        carefully: bool = False,
    ) -> Floats:
        """The search for the size starts from that of `latest_kw`. With care it goes further."""

    @abstractmethod
    def _cheapest_unit(self, price: Floats) -> Floats: ...

    @abstractmethod
    def _needed(self, power_kw: Floats) -> float: ...

    def _allowed(self, size: float) -> float:
        return min(max(size, self.choice.least), self.choice.most)

    def _margin(self, unit_kw: Floats, price: Floats) -> float:
        wear = self.wear(unit_kw)
        return self.unit_cost + self._clock.total(price * unit_kw + (0 if wear is None else wear))


class SizedGenerator(SizedDevice):
    """PV or wind. Its power is minus the output that is used, so it does its own curtailing.

    Args:
        choice: What may be built.
        clock: The steps.
        may_curtail: The steps in which leaving output unused could pay.
    """

    def __init__(self, choice: Choice, clock: Clock, may_curtail: Bools) -> None:
        super().__init__(choice, clock)
        self._per_kw = np.asarray(choice.unit, dtype=float)
        self._sure_per_kw = self._per_kw * ~may_curtail
        self._per_output = 1 / np.where(self._per_kw > 0, self._per_kw, np.inf)

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        return -self.choice.most * self._per_kw, self.unmanaged()

    def unmanaged(self) -> Floats:
        return -self.choice.least * self._sure_per_kw

    def nearest(
        self,
        wanted_kw: Floats,
        stiffness: Floats,
        latest_kw: Floats | None = None,
        carefully: bool = False,
    ) -> Floats:
        outputs, weights = (self._per_kw, self._sure_per_kw), self._clock.amounts(stiffness)
        start = self.choice.least if latest_kw is None else self.size_for(latest_kw)
        limits = self.choice.least, start, self.choice.most
        size = best_generator_size(*outputs, -wanted_kw, weights, self.unit_cost, *limits)
        return self._within(wanted_kw, size)

    def allotted(self, given: Slice, turn: Turn) -> Floats:
        """At its latest size."""
        return self._within(least_free_kw(given) - turn.beside_kw, self.size_for(turn.latest_kw))

    def _within(self, wanted_kw: Floats, size: float) -> Floats:
        return np.minimum(np.maximum(wanted_kw, -size * self._per_kw), -size * self._sure_per_kw)

    def _cheapest_unit(self, price: Floats) -> Floats:
        return -np.where(price > 0, self._per_kw, self._sure_per_kw)

    def _needed(self, power_kw: Floats) -> float:
        return -float((power_kw * self._per_output).min())


class SizedBattery(SizedDevice):
    """Its power and its stored energy scale together.

    One that may not charge from the grid charges only in the steps in which its site `has_output`.
    How much it may then take is for the site to see to.
    """

    def __init__(self, choice: Choice, clock: Clock, has_output: Bools | bool = True) -> None:
        super().__init__(choice, clock)
        any_kw = np.where(has_output, np.inf, np.zeros(clock.steps))
        unit = choice.battery(1.0).as_device(clock, any_kw)
        self._unit = replace(unit, store=unit.store._replace(pv_only=False))

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        lowest_kw, highest_kw = self._unit.limits_kw
        return self.choice.most * lowest_kw, self.choice.most * highest_kw

    def unmanaged(self) -> Floats:
        return self._unit.unmanaged()

    def wear(self, power_kw: Floats) -> Floats | None:
        return self._unit.wear(power_kw)

    def nearest(
        self,
        wanted_kw: Floats,
        stiffness: Floats,
        latest_kw: Floats | None = None,
        carefully: bool = False,
    ) -> Floats:
        """One step towards it: the best schedule of that size, and then its best multiple.

        That step falls short, because a multiple also changes the powers that are at no limit.
        With care, a trial further on gives a secant to the size from which there is no step.
        """
        size = self.choice.least if latest_kw is None else self.size_for(latest_kw)
        unit_kw, step = self._step_from(size, wanted_kw, stiffness)
        if carefully and abs(step) > 1e-12 * size:
            trial = self._allowed(size + _TRIAL_STEPS * step)
            _, next_step = self._step_from(trial, wanted_kw, stiffness)
            fall = min(max((step - next_step) / (trial - size), 1 / _MOST_STEPS), 1.0)
            size = self._allowed(trial + next_step / fall)
            unit_kw, step = self._step_from(size, wanted_kw, stiffness)
        return unit_kw * self._allowed(size + step)

    def allotted(self, given: Slice, turn: Turn) -> Floats:
        """At its latest size."""
        if not (size := self.size_for(turn.latest_kw)):
            return turn.latest_kw
        return size * self._unit.cheapest(given.prices, (given.kinks_kw - turn.beside_kw) / size)

    def charging_at_most(self, most_kw: Floats, power_kw: Floats) -> StorageDevice:
        """Itself with that limit too, at the size of that plan."""
        built = replace(self._unit, store=self._unit.store.scaled(self.size_for(power_kw)))
        return built.charging_at_most(most_kw, power_kw)

    def waste_kw(self, power_kw: Floats) -> Floats | float:
        return self.size_for(power_kw) * self._unit.waste_kw(power_kw)

    def _step_from(self, size: float, wanted_kw: Floats, stiffness: Floats) -> tuple[Floats, float]:
        """The best schedule of that size, per unit, and the way to its best multiple."""
        if size:
            unit_kw = self._unit.nearest(wanted_kw / size, stiffness * size)
        else:
            unit_kw = self._unit.cheapest(-stiffness * wanted_kw)
        cost, weights = self.unit_cost, self._clock.amounts(stiffness)
        if (wear := self.wear(unit_kw)) is not None:
            cost += self._clock.total(wear)
        return unit_kw, self._allowed(best_scale(unit_kw, wanted_kw, weights, cost)) - size

    def _cheapest_unit(self, price: Floats) -> Floats:
        return self._unit.cheapest(price)

    def _needed(self, power_kw: Floats) -> float:
        return needed_size(self._unit.store, power_kw)
