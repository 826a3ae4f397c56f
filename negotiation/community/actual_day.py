"""A planned day as it really goes, member by member."""

import numpy as np

from ...agents.reacting.situation import Actions
from ...environment.balance import check_energy
from ...solvers.arrays import Floats, read_only, shares_of
from ...solvers.demand.water_filling import Loads, cheapest_loads
from ..core.post import Post
from ..operation.reacting import Reacting
from .day_plan import DayPlan
from .forecasts import Profiles
from .members import Members

FLOWS = (
    *("load_kw", "pv_kw", "wind_kw", "curtailed_kw", "charge_kw", "discharge_kw", "stored_kwh"),
    *("diesel_kw", "import_kw", "export_kw", "bought_kw", "sold_kw", "unserved_kw", "error_kw"),
)
DEVICE_FLOWS = "car_kw", "heat_pump_kw", "heat_stored_kwh"


def flow_names(members: Members) -> tuple[str, ...]:
    own = [
        name for _, one in members.devices for name in (f"{one.name}_kw", one.level_column) if name
    ]
    return tuple(dict.fromkeys([*FLOWS, *DEVICE_FLOWS * bool(own), *own]))


class ActualDay:
    """The day under its control, whose messages go by `post`.

    Attributes:
        played: The parties' flows and costs together.
        kept: Those had they kept to the plan, where the errors are to be settled.
        alone: Those had they gone alone, where that is asked.
        carried: What is left for the next day, together and alone.
        flows: Each of `flow_names`, with a row per member. `error_kw` is need beyond the forecast.
        heater_kwh: The heat that pumps could not make in time, and plain heaters made up for.
    """

    def __init__(self, plan: DayPlan, actual: Profiles, post: Post) -> None:
        day, members, side = plan.day, plan.day.parties.members, plan.day.together
        self._members, self.actual = members, actual
        self.users_kw = self._users_kw(plan.users_kw, day.expected)
        real = side.actual(actual, self.users_kw)
        kept = actions = Reacting(day.control, plan.together, side.count, post).act(real)
        self.kept = self.played = side.meter(real, actions)
        if day.control != "plan" and not members.costs_only:
            kept = Reacting("plan", plan.together, side.count).act(real)
            self.kept = side.meter(real, kept)
        self.alone, self.carried = None, [side.carried_after(self.played, actions)]
        if day.alone and plan.alone:
            own = day.alone.actual(actual, None)
            own_actions = Reacting(day.control, plan.alone, side.count).act(own)
            self.alone = day.alone.meter(own, own_actions)
            self.carried.append(day.alone.carried_after(self.alone, own_actions))
        excess_kw = [
            kw - store.charge_limit_kw
            for kw, device in zip(actions.devices_kw, real.devices, strict=True)
            for store in device.stores
        ]
        self.heater_kwh = side.today.clock.total(np.reshape(excess_kw, (-1, side.count)).clip(0.0))

        names = flow_names(members)
        self.flows = dict(
            zip(names, np.zeros((len(names), len(members.names), side.count)), strict=True)
        )
        errors_kw, rows, expected = self.flows["error_kw"], members.rows, day.expected
        for name, values in self.played.columns.items():
            self.flows[name][np.r_[rows.sites, rows.operator, rows.stores]] = values
        self._split_sites(actions, side.steps)
        errors_kw[rows.sites] = actual.site_load_kw - expected.site_load_kw
        errors_kw[rows.sites] -= actual.site_output_kw - expected.site_output_kw
        if members.devices and not side.foresight:
            errors_kw[rows.sites] += (kept.added_kw - plan.actions.added_kw)[rows.sites]
        if members.operator_trades:
            self._split_supply()
            errors_kw[rows.users] = self.users_kw - plan.users_kw
            short_kw = expected.supply_kw - actual.supply_kw
            errors_kw[rows.operator], errors_kw[rows.generators] = short_kw[0], short_kw[1:]
        place = f"on {side.today.clock.days[0]}"
        self.energy_error_kw = check_energy(
            place, self.flows, {one.name for _, one in members.devices}
        )

    def _split_sites(self, actions: Actions, steps: slice) -> None:
        """Devices were metered as load, and wind as PV."""
        flows, members = self.flows, self._members
        for (row, device), power_kw, kwh in zip(
            members.devices, actions.devices_kw, actions.devices_kwh, strict=True
        ):
            flows[f"{device.name}_kw"][row] += power_kw
            flows["load_kw"][row] -= power_kw
            if device.level_column:
                flows[device.level_column][row] += kwh
        for row, premises in enumerate(members.premises):
            if premises.wind_kw is not None:
                output_kw = np.maximum(self.played.output_kw[row], 1e-300)
                flows["wind_kw"][row] = flows["pv_kw"][row] * premises.wind_kw[steps] / output_kw
                flows["pv_kw"][row] -= flows["wind_kw"][row]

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
