"""The controllers that run each party's battery, cars and heat pump, step by step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...environment.devices.device import Flexible
from ...solvers.arrays import Floats, Ints
from ...solvers.reacting.outlooks import Curve, behind_own_meter, meter_curves, within_limits
from ...solvers.reacting.steps import Bidders, Market
from ...solvers.reacting.worths import Worths, worths_of
from ...solvers.storage.cheapest import cheapest_schedule
from ...solvers.storage.store import Store, in_full, stack
from .markets import refill_prices
from .situation import Actions, Actual, Arrival, Control, Expected


class Prospects(NamedTuple):
    """What each party has heard of the prices ahead. All have a row per party."""

    curve: Curve
    margins_kw: Floats
    all_claims: Floats
    room_kw: Floats | None = None


class Controllers:
    """Each row uses its own party's data and messages only, and no step after the present one.

    A store that reacts knows what its energy is worth. It has worked that out against its share of
    any change in the group's need, around its own plan. If the forecasts come true, those shares
    add up to the plan, so reacting then costs no more than keeping to it.

    Args:
        control: How they act.
        expected: The plan.
        steps: How many of its steps will be played.

    Attributes:
        net_kw: Each party's planned net power.
        claims: What each party has that can react, in each step ahead.
    """

    def __init__(self, control: Control, expected: Expected, steps: int) -> None:
        self._control, self._expected, self._steps = control, expected, steps
        self._battery_rows = [
            row
            for row, one in enumerate(expected.equipment)
            if control != "plan" and one.battery.useful_power_kw and not one.keeps_plan
        ]
        self._places = [at for at, one in enumerate(expected.devices) if one.device.stores]
        self._devices = slice(len(self._battery_rows), None)
        owners = self._battery_rows + [expected.devices[at].row for at in self._places]
        self._owners, self.net_kw = np.array(owners, dtype=np.int64), expected.net_kw
        if not self.has_stores:
            return
        ahead, devices = expected.environment.clock.steps, [one.device for one in expected.devices]
        self._stores = self._fleet(expected.output_kw, devices, ahead)
        plan = expected.as_planned(ahead)
        planned_kw = plan.battery_kw[self._battery_rows], plan.devices_kw[self._places]
        self._planned_kw, self._added_kw = np.vstack(planned_kw), np.zeros(self.net_kw.shape)
        self.claims = self._by_party(self._claims())
        self._worths = Worths(np.zeros((len(owners), 0, steps, 2), np.int64), np.zeros((0, 2)))

    @property
    def has_stores(self) -> bool:
        return bool(len(self._owners))

    def expect(self, prospects: Prospects, market: Market) -> None:
        """Of the market, each party reads its own meter's tariff and peaks only."""
        self._prospects, self._tariffs = prospects, market.prices
        self._own = meter_curves(market, self.net_kw) if market.is_shared else None
        self._lost_load_price, stores = market.lost_load_price, self._stores
        refill = np.broadcast_to(refill_prices(market), len(self.net_kw))
        gain = stores.charge_efficiency[:, 0]
        # Before the run's end, no load is left unserved for the sake of a battery's level.
        per_kw = gain if self._expected.ends_run else 1 / stores.discharge_efficiency
        self._refill = np.minimum(refill[self._owners] / gain, market.lost_load_price / per_kw)
        if self._control == "react":
            self._worths = self._worths_of(np.arange(len(self._owners)), 0)

    def bidders(self, actual: Actual) -> Bidders:
        """For playing those steps. The kernels read each step of it only when that comes."""
        stores, steps = self._fleet(actual.output_kw, actual.devices, self._steps), self._steps
        wanted_kw = np.full(stores.low_kwh.shape, np.nan)
        for row, place in enumerate(self._places, start=self._devices.start):
            device = self._expected.devices[place].device
            if device.uncertain:  # A heat pump keeps the reserve that its forecast asks for.
                stores.low_kwh[row] = self._stores.low_kwh[row, :steps]
            if self._control == "plan":
                wanted_kw[row] = self._planned_kw[row, :steps]
            elif self._control == "self-consumption":
                wanted_kw[row] = stores.charge_limit_kw[row] * device.is_eager
        unreacting = self._unreacting()
        fixed_kw = actual.load_kw - actual.output_kw + unreacting.battery_kw + unreacting.added_kw
        measured_kw = 0.0 if actual.measured_kw is None else actual.measured_kw
        return Bidders(
            stores,
            self._owners,
            np.isin(np.arange(steps), stores.period_bounds),
            self._worths,
            wanted_kw,
            self._control == "self-consumption",
            fixed_kw,
            np.maximum(actual.output_kw - measured_kw, 0.0),
            np.zeros(wanted_kw.shape),
            np.zeros(wanted_kw.shape),
            np.zeros(fixed_kw.shape),
        )

    def plug_in(self, bidders: Bidders, arrival: Arrival) -> Bidders:
        """The car gets the cheapest plan beside the others, and its site weighs all stores anew."""
        if self._control == "self-consumption":
            return bidders
        row = self._devices.start + self._places.index(arrival.place)
        for series, known in zip(self._stores, stack([in_full(arrival.known)]), strict=True):
            if (
                isinstance(series, np.ndarray)
                and isinstance(known, np.ndarray)
                and series.ndim == 2
            ):
                series[row] = known[0]
        self._stores.end_kwh[row] = self._stores.low_kwh[row].min()
        party, rows = self._owners[row], np.flatnonzero(self._owners == self._owners[row])
        prices, kinks_kw = self._curves(np.array([row]), self._by_party(self._claims())[[party]])
        middle = 0, prices.shape[1] // 2
        power_kw = cheapest_schedule(stack([arrival.new]), prices[middle].T, kinks_kw[middle].T)
        self._planned_kw[row] += power_kw
        self._added_kw[party] += power_kw
        if self._control == "plan":
            bidders.wanted_kw[row] = self._planned_kw[row, : self._steps]
            return bidders
        return bidders._replace(
            worths=bidders.worths.replaced(rows, self._worths_of(rows, arrival.step))
        )

    def actions(self, bidders: Bidders) -> Actions:
        done, hours = self._unreacting(), self._expected.environment.clock.step_hours
        done.battery_kw[self._battery_rows] = bidders.power_kw[: self._devices.start]
        done.devices_kw[self._places] = bidders.power_kw[self._devices]
        done.devices_kwh[self._places] = hours * bidders.stored_kwh[self._devices]
        curtailed_kw = {"react": bidders.curtailed_kw, "plan": done.curtailed_kw}
        return done._replace(curtailed_kw=curtailed_kw.get(self._control))

    def _unreacting(self) -> Actions:
        """The plan, without the stores that act for themselves."""
        plan = self._expected.as_planned(self._steps)
        plan = plan._replace(battery_kw=plan.battery_kw.copy())
        plan.battery_kw[self._battery_rows] = plan.devices_kw[self._places] = 0.0
        return plan

    def _fleet(self, output_kw: Floats, devices: Sequence[Flexible], steps: int) -> Store:
        clock, stores = self._expected.environment.clock, []
        clock = clock if steps == clock.steps else clock.during(slice(steps))
        for row in self._battery_rows:
            one = self._expected.equipment[row]
            store = one.battery.as_device(clock, output_kw[row]).store
            stores.append(store._replace(start_kwh=one.stored_kwh))
        stores += [devices[place].stores[0] for place in self._places]
        return stack([in_full(store) for store in stores])

    def _claims(self) -> Floats:
        """A store's room in kWh, while it can work."""
        stores, hours = self._stores, self._expected.environment.clock.step_hours
        can_work = stores.charge_limit_kw + stores.discharge_limit_kw > 0
        return hours * (stores.high_kwh - stores.low_kwh) * can_work

    def _by_party(self, values: Floats) -> Floats:
        totals = np.zeros(self.net_kw.shape)
        np.add.at(totals, self._owners, values)
        return totals

    def _curves(self, rows: Ints, claims: Floats) -> Curve:
        """What a change of those stores' power costs, if they have such claims."""
        owners, heard = self._owners[rows], self._prospects
        own_claims, added_kw = self._by_party(self._claims())[owners], self._added_kw[owners, None]
        all_claims = heard.all_claims[owners] + own_claims - self.claims[owners]
        curve = Curve(heard.curve.prices[owners], heard.curve.kinks_kw[owners])
        part = claims / np.maximum(all_claims, 1e-300), heard.margins_kw[owners] + added_kw
        curve = curve.sliced(*part)
        if self._own is None:
            return curve
        (extras, kinks_kw), feeding = self._own
        own = Curve(extras[owners], kinks_kw[owners]).sliced(
            claims / np.maximum(own_claims, 1e-300), self._expected.margins_kw[owners] + added_kw
        )
        curve = behind_own_meter(own, feeding, curve, self._tariffs[:, owners])
        if heard.room_kw is None:
            return curve
        beyond = np.broadcast_to([0.0, 0.0, self._lost_load_price], (*claims.shape, 3))
        return within_limits(curve, Curve(beyond, heard.room_kw[owners]).sliced(*part))

    def _worths_of(self, rows: Ints, first: int) -> Worths:
        prices, kinks_kw = self._curves(rows, self._claims()[rows])
        kinks_kw = kinks_kw + self._planned_kw[rows, None, :, None]
        return worths_of(
            self._stores, rows, prices, kinks_kw, self._refill[rows], range(first, self._steps)
        )
