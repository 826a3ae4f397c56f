"""A community's agents."""

from collections.abc import Sized
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...agents import Site, Unit, UnitData, User
from ...agents.operator.operator import OPERATOR
from ...agents.pricing.operator import PricingOperator
from ...agents.pricing.user_group import UserGroup
from ...agents.site.asset import Asset
from ...agents.site.diesel_unit import diesel_name
from ...environment import InputError
from ...solvers.arrays import Floats
from ..bargaining.features import check_sites
from ..core.model import AgentClasses, NegotiationModel, check_members, class_for
from ..pricing.game import PricingGame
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
    """The agents with their actual series.

    With `costs_only`, users shift nothing and no saving is shared out, so of their days only the
    total cost has a meaning.
    """

    def __init__(
        self,
        model: NegotiationModel,
        community: Community,
        classes: AgentClasses,
        costs_only: bool = False,
    ) -> None:
        environment, operator = community.environment, community.operator
        units, users = community.unit_data, community.users
        sites = [*community.sites, *community.assets]
        names = [d.name for d in sites] + [d.name for d in users] + [d.name for d in units]
        if not names:
            raise InputError("a community needs at least one site, user or unit.")
        check_members(names, classes)
        helpers = [diesel_name(data.name) for data in sites if data.diesel]
        check_members([*names, *helpers, SUPPLY, *(storage_name(unit.name) for unit in units)], {})
        self.model, self.community, self.costs_only = model, community, costs_only
        self.operator = class_for(OPERATOR, PricingOperator, classes)(model, operator, environment)
        kinds = [Site] * len(community.sites) + [Asset] * len(community.assets)
        self.sites = [
            class_for(data.name, kind, classes)(model, data, environment)
            for data, kind in zip(sites, kinds, strict=True)
        ]
        """The assets come last."""
        check_sites(environment, self.sites, community.settlement, day_by_day=True)
        self.premises = [site.premises for site in self.sites]
        """Each site's, over the whole clock."""
        self.devices = [
            (row, one) for row, own in enumerate(self.premises) for one in own.loads.values()
        ]
        """Their cars, heat pumps and own devices, each with its site's row."""
        self.users = [class_for(d.name, User, classes)(model, d) for d in users]
        history = community.history
        self.units = [class_for(d.name, Unit, classes)(model, _cut(d, history)) for d in units]
        self.generators = [unit for unit in self.units if unit.data.kind != "battery"]
        self.stores = [unit for unit in self.units if unit.data.kind == "battery"]
        hours = environment.clock.steps
        self.site_load_kw = _rows([site.load_kw for site in self.sites], hours)
        self.site_output_kw = _rows([one.output_kw for one in self.premises], hours)
        self.pricing: PricingGame | None = None
        if users and not costs_only:
            if community.tariff is None:
                raise InputError("tariff: is missing. Users need one; add [tariff] with a base.")
            tariff = community.tariff.hourly(hours)
            group = UserGroup(self.users, environment.clock, tariff.slope)
            self.pricing = PricingGame(
                model.post, environment, tariff, self.operator, group, community.pricing_rules
            )
        self.operator_has_own_supply = bool(
            users or np.ndim(operator.pv_kw) or operator.pv_kw or operator.batteries
        )
        self.operator_trades = self.operator_has_own_supply or bool(units)
        """Whether the operator has a supply, its own or the units', rather than only mediating."""
        self.names = names[: len(sites)] + [OPERATOR] * self.operator_trades
        self.names += [agent.name for agent in (*self.users, *self.generators, *self.stores)]
        """The members in the order of every table's rows."""
        counts: list[Sized] = [
            sites,
            [OPERATOR] * self.operator_trades,
            users,
            self.generators,
            self.stores,
        ]
        ends = np.cumsum([0, *map(len, counts)]).tolist()
        self.rows = MemberRows(*map(slice, ends, ends[1:]))

    def output_kw(self, capacities: dict[str, float]) -> Floats:
        """What each generator unit could deliver at those capacities."""
        units = (data for data in self.community.unit_data if data.kind != "battery")
        outputs = [capacities[data.name] * np.asarray(data.output_per_kw) for data in units]
        return _rows(outputs, self.community.environment.clock.steps)


def _rows(series: list[Floats], hours: int) -> Floats:
    return np.array(series, dtype=float).reshape(len(series), hours)


def _cut(unit: UnitData, history: slice) -> UnitData:
    """What a unit knows when it chooses its size."""
    known = None if unit.output_per_kw is None else unit.output_per_kw[history]
    return replace(unit, output_per_kw=known)


def storage_name(unit: str) -> str:
    return f"{unit} storage"
