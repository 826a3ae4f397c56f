"""The parties over some steps, either together or each as it would be alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...agents.reacting.situation import Actions, Actual, Arrival, Expected, PlannedTank
from ...environment import Environment, Grid
from ...environment.billing.real_time import Equipment, PlayedSteps
from ...environment.devices.car import Car
from ...environment.devices.tank import TankDevice
from ...solvers.arrays import Floats
from ...solvers.storage.tanks import levels_kwh
from ..operation.reacting import metered
from .forecasts import Profiles
from .parties import Parties


class Carried(NamedTuple):
    """What one day leaves for the next."""

    battery_kwh: Floats
    tank_kwh: Floats
    billed_kw: Floats
    """The peak so far under each meter's charges, shape `(meters, charges)`."""

    @classmethod
    def at_first(cls, parties: Parties) -> "Carried":
        """A car that is plugged in has charged since it came."""
        community, members = parties.members.community, parties.members
        before = community.history.stop
        tank_kwh = [
            levels_kwh(one.tank, one.unmanaged())[before - 1] if before and one.is_eager else 0.0
            for _, one in members.tanks
        ]
        charges = max(len(grid.billed_peaks) for grid in community.environment.grids)
        battery_kwh = np.array([battery.initial_kwh for battery in parties.batteries])
        return cls(battery_kwh, np.array(tank_kwh), np.zeros((len(battery_kwh), charges)))


@dataclass(frozen=True)
class Side:
    """Plans cover `window`, of which `steps` are played. Both are on the whole clock.

    Attributes:
        played: All the days that are played, whose periods the peak charges are billed on.
        priced: The window, with the prices that are expected in it.
        foresight: Whether cars are known before they are plugged in.
    """

    parties: Parties
    carried: Carried
    is_alone: bool
    steps: slice
    window: slice
    played: Environment
    priced: Environment
    foresight: bool

    @property
    def count(self) -> int:
        return int(self.steps.stop - self.steps.start)

    @cached_property
    def ahead(self) -> Environment:
        """For plans. Alone, the tariffs are those of `equipment`."""
        return self._with_peaks(self.priced, for_plans=True)

    @cached_property
    def today(self) -> Environment:
        """For bills."""
        return self._with_peaks(self.priced.during(slice(self.count)), for_plans=False)

    def equipment(self, for_plans: bool) -> list[Equipment]:
        rows = enumerate(self.carried.battery_kwh.tolist())
        equipment = [self.parties.equipment(*own) for own in rows]
        if not self.is_alone:
            return equipment
        grids = self._alone_grids(self.ahead if for_plans else self.today, for_plans)
        return [
            replace(one, grid=grid, share=agent.connection_share)
            for one, grid, agent in zip(equipment, grids, self.parties.agents, strict=True)
        ]

    def tanks(self, expected: Profiles) -> list[tuple[int, TankDevice]]:
        """As they are known when the window begins, each with its party's row."""
        known, series = (
            slice(0, self.window.stop if self.foresight else self.window.start),
            iter(zip(expected.heat_kw, expected.cop, strict=True)),
        )
        return [
            (
                row,
                one.during(self.window, kwh, known)
                if isinstance(one, Car)
                else one.planned_for(*next(series), kwh),
            )
            for (row, one), kwh in zip(
                self.parties.members.tanks, self.carried.tank_kwh, strict=True
            )
        ]

    def expected(
        self,
        profiles: Profiles,
        users_kw: Floats | None,
        plan: Actions,
        margins_kw: Floats,
        price: Floats,
        diesel_kw: Floats | None = None,
    ) -> Expected:
        """`margins_kw` has the rows of `Profiles.needs_kw`."""
        own_kw = np.zeros((len(self.parties.agents), *margins_kw.shape[1:]))
        rows = slice(self.parties.members.rows.operator.stop)
        own_kw[rows] = margins_kw[rows]
        load_kw, output_kw = self.parties.load_and_output_kw(profiles, users_kw)
        return Expected(
            self.ahead,
            self.equipment(for_plans=True),
            load_kw,
            output_kw,
            plan.battery_kw,
            0 * load_kw if plan.curtailed_kw is None else plan.curtailed_kw,
            [
                PlannedTank(*own, kw)
                for own, kw in zip(self.tanks(profiles), plan.tanks_kw, strict=True)
            ],
            own_kw,
            None if self.is_alone else margins_kw[-1],
            price,
            self.window.stop == self.parties.members.community.environment.clock.steps,
            diesel_kw,
        )

    def actual(self, profiles: Profiles, users_kw: Floats | None, is_real: bool = True) -> Actual:
        """Over the steps that are played. If it is not real, no car comes that was not expected."""
        tanks, arrivals, series = [], [], iter(zip(profiles.heat_kw, profiles.cop, strict=True))
        known = slice(0, self.window.stop if is_real or self.foresight else self.window.start)
        for place, ((_, one), kwh) in enumerate(
            zip(self.parties.members.tanks, self.carried.tank_kwh, strict=True)
        ):
            if not isinstance(one, Car):
                tanks.append(one.serving(*next(series), kwh).tank)
                continue
            tanks.append(one.during(self.steps, kwh, known).tank)
            for step in one.arriving(self.steps) if is_real and not self.foresight else ():
                new = one.during(self.window, 0.0, slice(step, step + 1)).tank
                so_far = one.during(self.window, kwh, slice(0, step + 1)).tank
                arrivals.append(Arrival(step - self.steps.start, place, new, so_far))
        overlap_kw = self.parties.overlap_kw
        overlap_kw = overlap_kw[:, self.steps] if is_real and overlap_kw is not None else None
        return Actual(
            *self.parties.load_and_output_kw(profiles, users_kw), tanks, arrivals, overlap_kw
        )

    def meter(self, actual: Actual, actions: Actions) -> PlayedSteps:
        return metered(self.today, self._billed_equipment, actual, actions, self.is_alone)

    def carried_after(self, played: PlayedSteps, actions: Actions) -> Carried:
        flows, billed_kw = played.exchange, self.carried.billed_kw.copy()
        if billed_kw.size:
            grids = [one.grid for one in self._billed_equipment if one.grid] or self.today.grids
            draw_kw = flows.import_kw + flows.bought_kw * (len(grids) > 1) + flows.unserved_kw
            feed_kw = flows.export_kw + flows.sold_kw * (len(grids) > 1)
            for meter, grid in enumerate(grids):
                rows = slice(meter, meter + 1) if len(grids) > 1 else slice(None)
                for place, charge in enumerate(grid.billed_peaks):
                    registers_kw = draw_kw[rows].sum(axis=0), feed_kw[rows].sum(axis=0)
                    billed_kw[meter, place] = charge.billed_kw(self.today.clock, *registers_kw)[-1]
        return Carried(played.stored_kwh[:, -1], actions.tanks_kwh[:, -1], billed_kw)

    @cached_property
    def _billed_equipment(self) -> list[Equipment]:
        return self.equipment(for_plans=False)

    def _with_peaks(self, environment: Environment, for_plans: bool) -> Environment:
        if self.is_alone or not self.carried.billed_kw.size:
            return environment
        return environment.with_grids(self._ongoing(environment.grids, environment, for_plans))

    def _alone_grids(self, environment: Environment, for_plans: bool) -> list[Grid]:
        """A battery unit has no meter whose peak or fee it could be spared."""
        grids = [environment.grid_of(agent.name) for agent in self.parties.agents]
        for row in range(self.parties.supply_row + 1, len(grids)):
            grids[row] = replace(grids[row], peak_charges=(), fee_per_month=0.0)
        return self._ongoing(grids, environment, for_plans)

    def _ongoing(
        self, grids: Sequence[Grid], environment: Environment, for_plans: bool
    ) -> list[Grid]:
        first = self.steps.start - self.parties.members.community.history.stop
        span, ongoing = slice(first, first + environment.clock.steps), list(grids)
        for meter, grid in enumerate(grids):
            if charges := list(zip(grid.billed_peaks, self.carried.billed_kw[meter], strict=False)):
                own = (one.during(self.played.clock, span, kw, for_plans) for one, kw in charges)
                ongoing[meter] = replace(grid, peak_charges=tuple(own))
        return ongoing
