"""A community's agents, and the parties in which they bargain.

Each site is a party. So is the operator's supply: its users' load, its own PV and battery, and the
output of the generator units. Each battery unit is one more, which the operator hires.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import mesa
import numpy as np

from ...agents.bargaining.diesel_unit import diesel_name
from ...agents.bargaining.operator import OPERATOR
from ...agents.bargaining.site import Site, SiteData
from ...agents.pricing.operator import PricingOperator
from ...agents.pricing.user import User
from ...agents.pricing.user_group import UserCrowd
from ...agents.sizing.unit import Unit, UnitData
from ...environment import Battery, InputError
from ...environment.accounting.real_time import Equipment
from ...solvers.arrays import Floats
from ..core.model import AgentClasses, check_members, class_for
from .data import Community

SUPPLY = f"{OPERATOR} supply"


class MemberRows(NamedTuple):
    """Where each kind of member is, in arrays with a row per member."""

    sites: slice
    operator: slice
    users: slice
    generators: slice
    stores: slice


class Members:
    """The agents with their actual series. `build` settles the sizes, and so the parties."""

    def __init__(self, model: mesa.Model, community: Community, classes: AgentClasses) -> None:
        environment, operator = community.environment, community.operator
        units, sites, users = community.unit_data, community.sites, community.users
        names = [d.name for d in sites] + [d.name for d in users] + [d.name for d in units]
        if not names:
            raise InputError("a community needs at least one site, user or unit.")
        check_members(names, classes)
        helpers = [diesel_name(data.name) for data in sites if data.diesel]
        check_members([*names, *helpers, SUPPLY, *map(_storage_name, units)], {})
        self._model, self.community = model, community
        self.operator = class_for(OPERATOR, PricingOperator, classes)(model, operator, environment)
        self.sites = [class_for(d.name, Site, classes)(model, d, environment) for d in sites]
        self.users = [class_for(d.name, User, classes)(model, d) for d in users]
        history = community.history
        self.units = [class_for(d.name, Unit, classes)(model, _cut(d, history)) for d in units]
        self.generators = [unit for unit in self.units if unit.data.kind != "battery"]
        self.stores = [unit for unit in self.units if unit.data.kind == "battery"]
        hours = environment.clock.hours
        self.site_load_kw = _rows([site.load_kw for site in self.sites], hours)
        self.site_pv_kw = _rows([site.pv_kw for site in self.sites], hours)
        self.crowd: UserCrowd | None = None
        if users:
            if community.tariff is None:
                raise InputError("tariff: is missing. Users need one; add [tariff] with a base.")
            self.tariff = community.tariff.hourly(hours)
            self.crowd = UserCrowd(self.users, environment.clock, self.tariff.slope)
        self.operator_trades = bool(
            users or units or np.ndim(operator.pv_kw) or operator.pv_kw or operator.batteries
        )
        """Whether the operator has a supply of its own, rather than being a go-between only."""
        self.names = names[: len(sites)] + [OPERATOR] * self.operator_trades
        self.names += [agent.name for agent in (*self.users, *self.generators, *self.stores)]
        """The members in the order of every table's rows."""
        counts = [sites, [OPERATOR] * self.operator_trades, users, self.generators, self.stores]
        ends = np.cumsum([0, *map(len, counts)]).tolist()
        self.rows = MemberRows(*map(slice, ends, ends[1:]))

    def build(self, capacities: dict[str, float], operator_battery: Battery) -> None:
        community, environment = self.community, self.community.environment
        self.capacities, self.operator_battery = capacities, operator_battery
        own = [SiteData(SUPPLY, 0.0)] * self.operator_trades
        for unit in self.stores:
            battery = _as_battery(unit.data, capacities[unit.name])
            own.append(SiteData(_storage_name(unit.data), 0.0, battery=battery))
        power = community.operation.operator_bargaining_power / max(len(own), 1)
        self.parties = self.sites + [
            Site(self._model, replace(data, bargaining_power=power), environment) for data in own
        ]
        self.supply_row = len(self.sites)
        self.batteries = [party.battery for party in self.parties]
        """By party. The supply bargains without its battery, which the pricing game has planned."""
        if self.operator_trades:
            self.batteries[self.supply_row] = operator_battery

    def output_kw(self, capacities: dict[str, float]) -> Floats:
        """What each generator unit could deliver at those capacities."""
        units = (data for data in self.community.unit_data if data.kind != "battery")
        outputs = [capacities[data.name] * np.asarray(data.output_per_kw) for data in units]
        return _rows(outputs, self.community.environment.clock.hours)

    def equipment(self, stored_kwh: Floats, rows: Sequence[int] | None = None) -> list[Equipment]:
        """That of all parties, or of those in `rows`."""
        return [
            Equipment(self.batteries[row], stored_kwh[row], unit.diesel if unit else None)
            for row in (range(len(self.parties)) if rows is None else rows)
            for unit in [self.parties[row].diesel]
        ]


def _rows(series: list[Floats], hours: int) -> Floats:
    return np.array(series, dtype=float).reshape(len(series), hours)


def _cut(unit: UnitData, history: slice) -> UnitData:
    """What a unit knows when it chooses its size."""
    known = None if unit.output_per_kw is None else unit.output_per_kw[history]
    return replace(unit, output_per_kw=known)


def _storage_name(unit: UnitData) -> str:
    return f"{unit.name} storage"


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
