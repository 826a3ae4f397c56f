"""From a community scenario to its model."""

from dataclasses import replace

import numpy as np

from ....agents.operator.operator import OPERATOR
from ....agents.sizing.market import ContractMarket
from ....negotiation.community.data import Community, SizingSetup
from ....negotiation.community.members import SUPPLY, storage_name
from ....negotiation.community.model import CommunityModel
from ....negotiation.pricing.day import Rules
from ....negotiation.scheduling.game import SchedulingRules
from ....solvers.commitment.problem import CommitmentLimits
from ...scenario.inputs import Inputs
from ...scenario.operation import OperatedScenario
from ..bargaining.statements import statements
from ..bargaining.study import asset_data, site_data
from ..bargaining.tariffs import environment_of
from ..pricing.study import operator_data, tariff_of, user_data
from ..sizing.units import unit_data
from ..study import ModelOptions, Study
from . import plots
from .report import answer, page
from .schema import CommunityScenario, as_community
from .tables import collect


def build(given: OperatedScenario, inputs: Inputs, options: ModelOptions) -> CommunityModel:
    scenario = as_community(given)
    pricing, bargaining = scenario.pricing, scenario.bargaining
    assets = getattr(given, "assets", ())
    limits = CommitmentLimits(bargaining.commitment_tolerance, bargaining.time_limit_seconds)
    others = _own_parties(scenario)
    community = Community(
        environment_of(inputs, scenario.grid, scenario.sharing, scenario.sites, assets, others),
        scenario.operation,
        scenario.history_days,
        sites=[site_data(entry, inputs, scenario.finance) for entry in scenario.sites],
        assets=[asset_data(entry, inputs, scenario.finance) for entry in assets],
        users=[user_data(entry, inputs) for entry in scenario.users],
        tariff=tariff_of(scenario.tariff, inputs) if scenario.tariff else None,
        operator=operator_data(scenario.operator, inputs),
        pricing_rules=Rules(pricing.protocol, pricing.restarts, pricing.max_rounds, scenario.seed),
        scheduling_rules=SchedulingRules(bargaining.tolerance, bargaining.max_rounds, limits),
        settlement=bargaining.settlement,
    )
    sizing = _sizing(scenario, community, inputs)
    keys = {OPERATOR: OPERATOR} | {
        str(entry.name): f"{group}.{entry.name}"
        for group in ("sites", "users", "units")
        for entry in getattr(scenario, group)
    }
    keys |= {entry.name: f"assets.{entry.name}" for entry in assets}
    filled = {name: inputs.filled_hours(key) for name, key in keys.items()}
    unmeasured = {name: hours for name, hours in filled.items() if hours is not None}
    return CommunityModel(
        replace(community, sizing=sizing, unmeasured=unmeasured),
        fixed_tariff=scenario.study == "pricing",
        agent_classes=options.agent_classes,
        seed=scenario.seed,
        trace=options.trace,
    )


def _own_parties(scenario: CommunityScenario) -> list[str]:
    """The names under which the operator's supply and its hired batteries bargain."""
    operator = scenario.operator
    trades = scenario.users or scenario.units or operator.pv or operator.battery
    hired = [storage_name(unit.name) for unit in scenario.units if unit.kind == "battery"]
    return [SUPPLY, *hired] if trades else []


def _sizing(
    scenario: CommunityScenario, community: Community, inputs: Inputs
) -> SizingSetup | None:
    table = scenario.sizing
    if table is None or not scenario.units:
        return None
    # What the members' own PV covers is not there for the units to serve.
    load_kw = np.zeros(inputs.clock.steps) - np.asarray(community.operator.pv_kw)
    for site in community.sites:
        load_kw += np.subtract(site.load_kw, site.pv_kw) - (
            0.0 if site.wind_kw is None else np.asarray(site.wind_kw)
        )
    for user in community.users:
        load_kw += np.add(user.fixed_kw, user.shiftable_kw)
    market = table.market(inputs, np.maximum(load_kw, 0.0), ContractMarket)
    if table.tie_line_kw is None:
        market = replace(
            market, tie_line_kw=float(np.mean(community.environment.grid.export_limit_kw))
        )
    units = [unit_data(entry, inputs) for entry in scenario.units]
    return SizingSetup(units, market, table.rules(), table.structure, table.shapley)


KEY_FIGURES = (
    "net_saving",
    "total_cost",
    "saving",
    "outside_cost",
    "forecast_error_cost",
    "self_sufficiency",
)
STUDY = Study(CommunityScenario, build, collect, answer, page, plots.ALL, KEY_FIGURES, statements)
