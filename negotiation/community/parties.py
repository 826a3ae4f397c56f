"""The parties in which a community's members bargain.

Each site is a party. So is the operator's supply: its users' load, its own PV and battery, and the
output of the generator units. Each battery unit is one more, which the operator hires.
"""

from dataclasses import replace

import numpy as np

from ...agents import Site, SiteData, UnitData
from ...environment import Battery
from ...environment.billing.real_time import Equipment
from ...solvers.arrays import Floats, Ints, rows_of
from .forecasts import Profiles
from .members import SUPPLY, Members, storage_name
from .sizing import Built


class Parties:
    """`agents` and `batteries` have an entry per party: sites, the supply, then battery units."""

    def __init__(self, members: Members, built: Built) -> None:
        self.members, community = members, members.community
        own = [SiteData(SUPPLY, 0.0)] * members.operator_trades
        for unit in members.stores:
            battery = _as_battery(unit.data, built.capacities[unit.name])
            own.append(SiteData(storage_name(unit.name), 0.0, battery=battery))
        power = community.operation.operator_bargaining_power / max(len(own), 1)
        self.agents = members.sites + [
            Site(members.model, replace(data, bargaining_power=power), community.environment)
            for data in own
        ]
        self.yearly_unit_cost = 0.0
        """What the units' equipment costs."""
        if sizing := community.sizing:
            for unit in members.units:
                capital, upkeep, salvage = unit.yearly_costs(sizing.market.discount_rate)
                self.yearly_unit_cost += built.capacities[unit.name] * (capital + upkeep - salvage)
        self.supply_row = len(members.sites)
        self._keep_plans = [one.overrides(Site, "respond") for one in self.agents]
        self.overlap_kw = rows_of([one.overlap_kw for one in members.premises])
        """Over the whole clock."""
        if self.overlap_kw is not None:
            self.overlap_kw = np.pad(self.overlap_kw, ((0, len(own)), (0, 0)))
        # The supply bargains without its battery, which the pricing game has planned.
        self.batteries = [
            built.battery if one.name == SUPPLY else one.battery for one in self.agents
        ]

    def equipment(self, row: int, stored_kwh: float) -> Equipment:
        agent = self.agents[row]
        return Equipment(
            self.batteries[row],
            stored_kwh,
            agent.diesel.diesel if agent.diesel else None,
            agent.name,
            keeps_plan=self._keep_plans[row],
            purchases=agent.premises.purchases,
        )

    @property
    def of_members(self) -> Ints:
        """Each member's party."""
        rows, parties = self.members.rows, np.full(len(self.members.names), self.supply_row)
        parties[np.r_[rows.sites, rows.operator, rows.stores]] = np.arange(len(self.agents))
        return parties

    def measured_kw(self, profiles: Profiles) -> Floats | None:
        rows = profiles.measured_kw
        return np.pad(rows, ((0, len(self.agents) - len(rows)), (0, 0))) if len(rows) else None

    def load_and_output_kw(
        self, profiles: Profiles, users_kw: Floats | None
    ) -> tuple[Floats, Floats]:
        """Without `users_kw`, the operator is alone: it has no units, and no user shifts load."""
        load_kw, output_kw = np.zeros((2, len(self.agents), profiles.supply_kw.shape[1]))
        row, supply_kw = self.supply_row, profiles.supply_kw
        load_kw[:row], output_kw[:row] = profiles.site_load_kw, profiles.site_output_kw
        if users_kw is None:
            users_kw, supply_kw = profiles.fixed_kw + profiles.preferred_kw, supply_kw[:1]
        if self.members.operator_trades:
            load_kw[row], output_kw[row] = users_kw.sum(axis=0), supply_kw.sum(axis=0)
        return load_kw, output_kw


def _as_battery(unit: UnitData, capacity_kwh: float) -> Battery:
    storage = unit.storage
    # Without a limit, it can fill within the hour.
    limits_kw = [capacity_kwh / storage.charge_efficiency]
    if storage.power_kw is not None:
        limits_kw.append(storage.power_kw)
    if storage.duration_hours is not None:
        limits_kw.append(capacity_kwh / storage.duration_hours)
    return Battery(
        capacity_kwh=capacity_kwh,
        power_kw=min(limits_kw),
        charge_efficiency=storage.charge_efficiency,
        discharge_efficiency=storage.discharge_efficiency,
        min_soc=storage.min_soc,
    )
