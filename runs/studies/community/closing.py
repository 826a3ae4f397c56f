"""The close of a day-by-day run: what its batteries lack, and the check against hindsight."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....environment import Environment
from ....environment.billing.missing_energy import Missing
from ....negotiation import BargainingModel
from ....negotiation.community.days import Days
from ....negotiation.community.model import CommunityModel
from ....negotiation.community.self_consumption import self_consumption_cost
from ....solvers.arrays import Floats
from ...reporting.words import money, number
from ..study import Findings

_LEAST_SHOWN_KWH = 0.005
_ROUNDING = 1e-6


def _missing(days: Days) -> tuple[Missing, Missing]:
    """Together, and alone."""
    return Missing(*days.total("missing")), Missing(*days.total("alone_missing"))


def missing_columns(days: Days) -> dict[str, Floats]:
    """Each member's part. The costs are already in its `cost` and its `alone_cost`."""
    together, alone = _missing(days)
    return {
        "missing_kwh": together.kwh,
        "missing_energy_cost": together.cost,
        "alone_missing_kwh": alone.kwh,
        "alone_missing_energy_cost": alone.cost,
    }


def assumed_saving(days: Days) -> float:
    """What is saved on missing energy that is priced as lost load, and so is no money."""
    together, alone = _missing(days)
    return float(alone.assumed_cost.sum() - together.assumed_cost.sum())


def missing_notes(players: pd.DataFrame) -> tuple[str, ...]:
    kwh, alone_kwh = players["missing_kwh"].sum(), players["alone_missing_kwh"].sum()
    cost, alone_cost = (players[f"{case}missing_energy_cost"].sum() for case in ("", "alone_"))
    if max(kwh, alone_kwh, cost, alone_cost) < _LEAST_SHOWN_KWH:
        return ()
    return (
        f"Batteries end {number(kwh, 2)} kWh emptier than they began, and alone "
        f"{number(alone_kwh, 2)} kWh. The costs count {money(cost)} and {money(alone_cost)} for "
        "replacing that: at the dearest price of the grid or a diesel or, where load was lost or "
        "there is neither, at the assumed lost_load_price.",
    )


def self_consumption_figures(days: Days, cost: float, alone_cost: float) -> dict[str, float]:
    """The members' costs, had the same days been played without forecasts."""
    missing = [case.cost.sum() for case in _missing(days)]
    together, alone = np.array([cost, alone_cost]) - days.total("metered_cost") - missing
    together += self_consumption_cost(
        days.whole_period(), days.actual, days.hourly("users_kw")[None]
    )
    alone += self_consumption_cost(days.whole_period(is_alone=True), days.actual, None)
    return {"self_consumption_cost": float(together), "self_consumption_alone_cost": float(alone)}


def hindsight(
    model: CommunityModel, played: Environment, cost: float, export_kw: Floats
) -> Findings:
    """The same sites bargaining once over the whole period, with everything known ahead.

    `cost` and the group's `export_kw` are those of the days as they were played.
    """
    community, days = model.community, model.days
    if any(site.diesel for site in community.sites):  # It would take longer than the run itself.
        return Findings({"lower_bound": None, "whole_period_saving": None}, {})
    side, members = days.whole_period(), model.members
    devices, overlap_kw = side.devices(days.actual), days.parties.overlap_kw
    sites = [
        replace(
            data,
            load_kw=days.actual.site_load_kw[row],
            pv_kw=days.actual.site_output_kw[row],
            wind_kw=None,
            battery=members.sites[row].battery,
            overlap_kw=None if overlap_kw is None else overlap_kw[row, side.steps],
            devices=[device for owner, device in devices if owner == row],
            measured_kw=None if data.measured_kw is None else days.actual.measured_kw[row],
        )
        for row, data in enumerate([*community.sites, *community.assets])
    ]
    count, tolerance = len(community.sites), community.scheduling_rules.tolerance
    whole = BargainingModel(
        played, sites[:count], assets=sites[count:], tolerance=tolerance, trace="off"
    )
    whole.run_model()
    assert whole.outcome is not None
    saving, bound = float((whole.outcome.alone_cost - whole.outcome.cost).sum()), whole.lower_bound
    figures = {"lower_bound": bound, "whole_period_saving": saving}
    figures["whole_period_alone_cost"] = float(whole.outcome.alone_cost.sum())
    # The bound is for a group that stays together, and shares only its meters' net power.
    if not whole.outcome.agreed or (played.sharing and overlap_kw is not None):
        return Findings(figures, {})
    # The bound holds for the prices on which plans are made.
    grid = played.grid
    as_planned = cost + (not played.sharing) * played.clock.total(
        (grid.export_price - grid.planning_export_price) * export_kw
    )
    if as_planned >= bound - _ROUNDING * (1 + abs(bound)):
        return Findings(figures, {})
    doubt = (
        f"Not converged: the cost together, {money(cost)}, is under the lower bound of "
        f"{money(bound)}, so no schedule that leaves the batteries as full as they began could "
        "reach it. Lower their initial_soc, or play more days."
    )
    return Findings(figures, {}, doubts=(doubt,))
