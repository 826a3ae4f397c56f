"""From a pricing scenario to its model."""

import numpy as np

from ....agents import OperatorData, UserData
from ....environment.tariffs.retail import Tariff
from ....negotiation.pricing.model import PricingModel
from ...scenario.inputs import Inputs
from ..study import ModelOptions, Study
from . import plots
from .report import answer, page
from .schema import OperatorTable, PricingScenario, TariffTable, UserEntry
from .tables import collect


def user_data(entry: UserEntry, inputs: Inputs) -> UserData:
    key = f"users.{entry.name}"
    fixed_kw = inputs.member_load_kw(entry, key)
    if entry.shiftable is None:
        shiftable_kw = (entry.shiftable_share or 0.0) * fixed_kw
        fixed_kw = fixed_kw - shiftable_kw
    else:
        shiftable_kw = inputs.load_kw(entry.shiftable, f"{key}.shiftable")
    cap = entry.max_shiftable_kw
    most_kw = np.inf if cap is None else inputs.load_kw(cap, f"{key}.max_shiftable_kw")
    return UserData(str(entry.name), fixed_kw, shiftable_kw, most_kw, entry.discomfort)


def operator_data(table: OperatorTable, inputs: Inputs) -> OperatorData:
    battery = table.battery
    if battery and not battery.grid_charging and table.pv is None:
        inputs.note("The operator's battery may charge from PV only, and there is no operator.pv.")
    return OperatorData(
        pv_kw=0.0 if table.pv is None else inputs.output_kw(table.pv, "operator.pv"),
        batteries=battery.choices() if battery else (),
        cost_per_kwh_day=battery.cost_per_kwh_day if battery else 0.0,
        pv_cost=table.pv_cost,
        penalty=table.penalty,
    )


def tariff_of(table: TariffTable, inputs: Inputs) -> Tariff:
    slope = inputs.hourly(table.slope, "tariff.slope")
    return Tariff(slope, inputs.hourly(table.base, "tariff.base"), table.band)


def build(scenario: PricingScenario, inputs: Inputs, options: ModelOptions) -> PricingModel:
    users = [user_data(entry, inputs) for entry in scenario.users]
    if not any(np.any(user.shiftable_kw) for user in users):
        inputs.note("No user has load to shift. Give the users a shiftable_share or a shiftable.")
    if scenario.operator.penalty:
        inputs.note(
            "The PV is known ahead in this run, so operator.penalty costs nothing. "
            "Add [operation] to plan on forecasts."
        )
    return PricingModel(
        inputs.environment(scenario.grid),
        users,
        tariff_of(scenario.tariff, inputs),
        operator_data(scenario.operator, inputs),
        protocol=scenario.pricing.protocol,
        restarts=scenario.pricing.restarts,
        max_rounds=scenario.pricing.max_rounds,
        agent_classes=options.agent_classes,
        seed=scenario.seed,
        trace=options.trace,
    )


KEY_FIGURES = (
    "outcomes.stackelberg.operator_profit",
    "outcomes.stackelberg.user_bills",
    "outcomes.stackelberg.par",
    "battery_kwh",
)
STUDY = Study(PricingScenario, build, collect, answer, page, plots.ALL, KEY_FIGURES)
