"""A planned day as it really goes, member by member."""

import numpy as np

from ...environment.accounting.balance import check_energy
from ...solvers.arrays import Floats, read_only, shares_of
from ...solvers.demand.water_filling import Loads, cheapest_loads
from .day_plan import DayPlan
from .forecasts import Profiles

FLOWS = (
    *("load_kw", "pv_kw", "wind_kw", "curtailed_kw", "charge_kw", "discharge_kw", "stored_kwh"),
    *("diesel_kw", "import_kw", "export_kw", "bought_kw", "sold_kw", "unserved_kw", "error_kw"),
)


class ActualDay:
    """`flows` holds each of `FLOWS`, with a row per member. `error_kw` is need beyond forecast."""

    def __init__(self, plan: DayPlan, actual: Profiles) -> None:
        day, members = plan.day, plan.day.parties.members
        self._members, self.actual, hours = members, actual, day.today.clock.steps
        self.users_kw = self._users_kw(plan.users_kw, day.expected)
        self.played = day.play(actual, self.users_kw, plan.battery_kw)
        self.flows = dict(
            zip(FLOWS, np.zeros((len(FLOWS), len(members.names), hours)), strict=True)
        )
        errors_kw, rows, expected = self.flows["error_kw"], members.rows, day.expected
        for name, values in self.played.columns.items():
            self.flows[name][np.r_[rows.sites, rows.operator, rows.stores]] = values
        errors_kw[rows.sites] = actual.site_load_kw - expected.site_load_kw
        errors_kw[rows.sites] -= actual.site_pv_kw - expected.site_pv_kw
        if members.operator_trades:
            self._split_supply()
            errors_kw[rows.users] = self.users_kw - plan.users_kw
            short_kw = expected.supply_kw - actual.supply_kw
            errors_kw[rows.operator], errors_kw[rows.generators] = short_kw[0], short_kw[1:]
        self.energy_error_kw = check_energy(f"on {day.today.clock.days[0]}", self.flows)

    def _users_kw(self, planned_kw: Floats, expected: Profiles) -> Floats:
        """Users make the shift that they planned, as nearly as their real needs and caps allow."""
        actual, pricing = self.actual, self._members.pricing
        if pricing is None:
            return actual.fixed_kw + actual.preferred_kw
        as_forecast = (actual.fixed_kw == expected.fixed_kw).all(axis=1)
        as_forecast &= (actual.preferred_kw == expected.preferred_kw).all(axis=1)
        if as_forecast.all():
            return planned_kw
        today = pricing.users.today
        shift_kw = planned_kw - today.fixed_kw - today.preferred_kw
        wanted = actual.fixed_kw, actual.preferred_kw + shift_kw, today.max_shiftable_kw
        loads = Loads._make(map(read_only, [*wanted, np.ones(len(planned_kw))]))
        free = np.zeros(planned_kw.shape[1])
        return np.where(as_forecast[:, None], planned_kw, cheapest_loads(loads, free, free)[0])

    def _split_supply(self) -> None:
        """Users buy from the operator and generators sell to it. Cuts are shared pro rata."""
        flows, rows, operator = self.flows, self._members.rows, len(self._members.sites)
        unserved_kw = shares_of(self.users_kw) * flows["unserved_kw"][operator]
        flows["load_kw"][rows.users], flows["unserved_kw"][rows.users] = self.users_kw, unserved_kw
        flows["bought_kw"][rows.users] = self.users_kw - unserved_kw
        flows["load_kw"][operator] = flows["unserved_kw"][operator] = 0.0
        flows["sold_kw"][operator] += flows["bought_kw"][rows.users].sum(axis=0)

        supply_kw = self.actual.supply_kw
        curtailed_kw = shares_of(supply_kw) * flows["curtailed_kw"][operator]
        delivered_kw = supply_kw - curtailed_kw
        flows["curtailed_kw"][np.r_[rows.operator, rows.generators]] = curtailed_kw
        flows["pv_kw"][operator] = delivered_kw[0]
        is_wind = np.array([u.data.kind == "wind" for u in self._members.generators], bool)[:, None]
        flows["wind_kw"][rows.generators] = delivered_kw[1:] * is_wind
        flows["pv_kw"][rows.generators] = delivered_kw[1:] * ~is_wind
        flows["sold_kw"][rows.generators] = delivered_kw[1:]
        flows["bought_kw"][operator] += delivered_kw[1:].sum(axis=0)
