"""The parties over some steps, either together or each as it would be alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...agents.reacting.situation import Actions, Actual, Arrival, Expected, PlannedDevice
from ...environment import Environment, Grid
from ...environment.billing.real_time import Equipment, PlayedSteps
from ...environment.devices.device import Flexible, Window
from ...environment.network.exchange import Exchange
from ...environment.network.network import Network, alone
from ...solvers.arrays import Floats
from ..operation.reacting import metered
from .forecasts import Profiles
from .parties import Parties


class Carried(NamedTuple):
    """What one day leaves for the next."""

    battery_kwh: Floats
    device_kwh: Floats
    so_far_kw: Floats
    """What each device without a store has drawn since the clock's start."""
    remembered: Floats
    """What each rule of each meter's tariff has to remember, shape `(meters, rules)`."""

    @classmethod
    def at_first(cls, parties: Parties) -> "Carried":
        """Stores start as they would start a run, and in the history nothing was planned."""
        community, devices = parties.members.community, parties.members.devices
        before = community.history.stop
        device_kwh = [sum(store.start_kwh for store in one.stores) for _, one in devices]
        so_far_kw = [one.unmanaged()[:before] for _, one in devices if not one.stores]
        rules = max(len(grid.billed_rules) for grid in community.environment.grids)
        battery_kwh = np.array([battery.initial_kwh for battery in parties.batteries])
        return cls(
            battery_kwh,
            np.array(device_kwh, dtype=float),
            np.reshape(so_far_kw, (len(so_far_kw), before)),
            np.zeros((len(battery_kwh), rules)),
        )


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
        return self._with_rules(self.priced, for_plans=True)

    @cached_property
    def today(self) -> Environment:
        """For bills."""
        return self._with_rules(self.priced.during(slice(self.count)), for_plans=False)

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

    def devices(self, expected: Profiles) -> list[tuple[int, Flexible]]:
        """As they are known when the window begins, each with its party's row."""
        known = slice(0, self.window.stop if self.foresight else self.window.start)
        return [
            (row, one.during(window))
            for row, one, window in self._windows(self.window, known, expected)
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
                PlannedDevice(*own, kw)
                for own, kw in zip(self.devices(profiles), plan.devices_kw, strict=True)
            ],
            own_kw,
            None if self.is_alone else margins_kw[-1],
            price,
            self.window.stop == self.parties.members.community.environment.clock.steps,
            diesel_kw,
        )

    def actual(self, profiles: Profiles, users_kw: Floats | None, is_real: bool = True) -> Actual:
        """Over the steps that are played. If it is not real, no car comes that was not expected."""
        devices, arrivals = [], []
        known = slice(0, self.window.stop if is_real or self.foresight else self.window.start)
        for place, (_, one, today) in enumerate(self._windows(self.steps, known, profiles)):
            devices.append(one.as_it_comes(today))
            for step in one.arriving(self.steps) if is_real and not self.foresight else ():
                so_far = today._replace(steps=self.window, known=slice(0, step + 1))
                new = so_far._replace(known=slice(step, step + 1), stored_kwh=0.0)
                stores = one.during(new).stores[0], one.during(so_far).stores[0]
                arrivals.append(Arrival(step - self.steps.start, place, *stores))
        overlap_kw = self.parties.overlap_kw
        overlap_kw = overlap_kw[:, self.steps] if is_real and overlap_kw is not None else None
        load_kw, output_kw = self.parties.load_and_output_kw(profiles, users_kw)
        measured_kw = self.parties.measured_kw(profiles)
        return Actual(load_kw, output_kw, devices, arrivals, overlap_kw, measured_kw)

    @cached_property
    def networks(self) -> list[Network]:
        """Today's: the group's, or each party's when alone."""
        if not self.is_alone:
            return [Network(self.today, [one.name for one in self.parties.agents])]
        grids = ((one.grid or self.today.grid, one.share) for one in self._billed_equipment)
        return [alone(self.today.clock, *own) for own in grids]

    def metered_by(self, flows: Exchange) -> Iterator[tuple[int, Network, Exchange]]:
        """Each of those, with its first party's row and its part of the flows."""
        for row, network in enumerate(self.networks):
            yield row, network, flows.of_row(row) if self.is_alone else flows

    def meter(self, actual: Actual, actions: Actions) -> PlayedSteps:
        return metered(self.today, self._billed_equipment, actual, actions, self.is_alone)

    def carried_after(self, played: PlayedSteps, actions: Actions) -> Carried:
        remembered, devices = self.carried.remembered.copy(), self.parties.members.devices
        for first, network, flows in self.metered_by(played.exchange) if remembered.size else ():
            for row, node in enumerate(network.meters, first):
                for place, rule in enumerate(node.tariff.billed_rules if node.tariff else ()):
                    remembered[row, place] = rule.so_far(
                        network.readings(flows, node), network.clock
                    )
        today_kw = actions.devices_kw[[not one.stores for _, one in devices]]
        so_far_kw = np.hstack([self.carried.so_far_kw, today_kw])
        return Carried(played.stored_kwh[:, -1], actions.devices_kwh[:, -1], so_far_kw, remembered)

    def _windows(
        self, steps: slice, known: slice, profiles: Profiles
    ) -> Iterator[tuple[int, Flexible, Window]]:
        first, so_far_kw = 0, iter(self.carried.so_far_kw)
        for (row, one), kwh in zip(
            self.parties.members.devices, self.carried.device_kwh, strict=True
        ):
            series = profiles.uncertain[first : first + len(one.uncertain)]
            first = first + len(one.uncertain)
            drawn_kw = np.zeros(0) if one.stores else next(so_far_kw)
            yield row, one, Window(steps, known, kwh, drawn_kw, series)

    @cached_property
    def _billed_equipment(self) -> list[Equipment]:
        return self.equipment(for_plans=False)

    def _with_rules(self, environment: Environment, for_plans: bool) -> Environment:
        if self.is_alone or not self.carried.remembered.size:
            return environment
        if not environment.sharing:
            return environment.with_grids(self._ongoing(environment.grids, environment, for_plans))
        names = [one.name for one in self.parties.agents]
        grids = self._ongoing([*map(environment.grid_of, names)], environment, for_plans)
        meters = zip(environment.sharing.meters, environment.grids, strict=True)
        by_name = dict(meters) | dict(zip(names, grids, strict=True))
        return environment.with_grids(list(by_name.values()))

    def _alone_grids(self, environment: Environment, for_plans: bool) -> list[Grid]:
        """A battery unit has no meter whose peak or fee it could be spared."""
        grids = [environment.grid_of(agent.name) for agent in self.parties.agents]
        for row in range(self.parties.supply_row + 1, len(grids)):
            grids[row] = replace(grids[row].with_rules(()), fee_per_month=0.0)
        return self._ongoing(grids, environment, for_plans)

    def _ongoing(
        self, grids: Sequence[Grid], environment: Environment, for_plans: bool
    ) -> list[Grid]:
        first = self.steps.start - self.parties.members.community.history.stop
        span, ongoing = slice(first, first + environment.clock.steps), list(grids)
        for meter, grid in enumerate(grids):
            if rules := list(zip(grid.billed_rules, self.carried.remembered[meter], strict=False)):
                own = (one.during(self.played.clock, span, past, for_plans) for one, past in rules)
                ongoing[meter] = grid.with_rules(own)
        return ongoing
