"""The controllers that run each party's battery, cars and heat pump, step by step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...solvers.arrays import Floats, Ints
from ...solvers.reacting.outlooks import Curve, behind_own_meter, meter_curves
from ...solvers.reacting.steps import Bidders, Market
from ...solvers.reacting.stores import Stores, Worths, worths_of
from ...solvers.storage.fleet import Store, Tank
from ...solvers.storage.tanks import cheapest_charging
from .markets import refill_prices
from .situation import Actions, Actual, Arrival, Control, Expected


class Prospects(NamedTuple):
    """What each party has heard of the prices ahead. All have a row per party."""

    curve: Curve
    margins_kw: Floats
    all_claims: Floats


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
        self._tanks = slice(len(self._battery_rows), None)
        tanks = [one.device.tank for one in expected.tanks]
        self._stores = self._stores_of(expected.output_kw, tanks, expected.environment.clock.steps)
        plan = expected.as_planned(len(self._stores.begins))
        self._planned_kw = np.vstack([plan.battery_kw[self._battery_rows], plan.tanks_kw])
        self.net_kw = expected.net_kw
        self._added_kw = np.zeros(self.net_kw.shape)
        self.claims = self._by_party(self._claims())
        spans = np.zeros((len(self._planned_kw), 0, steps, 2), dtype=np.int64)
        self._worths = Worths(spans, np.zeros((0, 2)))

    @property
    def has_stores(self) -> bool:
        return bool(len(self._planned_kw))

    def expect(self, prospects: Prospects, market: Market) -> None:
        """Of the market, each party reads its own meter's tariff and peaks only."""
        self._prospects, self._tariffs = prospects, market.prices
        self._own = meter_curves(market, self.net_kw) if market.is_shared else None
        refill, stores = np.broadcast_to(refill_prices(market), len(self.net_kw)), self._stores
        # Before the run's end, no load is left unserved for the sake of a battery's level.
        per_kw = stores.gain_kwh[:, 0] if self._expected.ends_run else stores.drain_kwh
        self._refill = np.minimum(
            refill[stores.owner] / stores.gain_kwh[:, 0], market.lost_load_price / per_kw
        )
        if self._control == "react":
            self._worths = self._worths_of(np.arange(len(stores.owner)), 0)

    def bidders(self, actual: Actual) -> Bidders:
        """For playing those steps. The kernels read each step of it only when that comes."""
        stores = self._stores_of(actual.output_kw, actual.tanks, self._steps)
        wanted_kw = np.full(stores.in_kw.shape, np.nan)
        for row, one in enumerate(self._expected.tanks, start=self._tanks.start):
            if not one.device.is_eager:  # A heat pump keeps the reserve that its forecast asks for.
                stores.low_kwh[row] = one.device.tank.low_kwh[: self._steps]
            if self._control == "plan":
                wanted_kw[row] = self._planned_kw[row, : self._steps]
            elif self._control == "self-consumption":
                wanted_kw[row] = stores.in_kw[row] * one.device.is_eager
        fixed_kw = actual.load_kw - actual.output_kw + self._unreacting_kw()
        return Bidders(
            stores,
            self._worths,
            wanted_kw,
            self._control == "self-consumption",
            fixed_kw,
            np.array(actual.output_kw),
            self._expected.environment.clock.step_hours,
            np.zeros(wanted_kw.shape),
            np.zeros(wanted_kw.shape),
            np.zeros(fixed_kw.shape),
        )

    def plug_in(self, bidders: Bidders, arrival: Arrival) -> Bidders:
        """The car gets the cheapest plan beside the others, and its site weighs all stores anew."""
        if self._control == "self-consumption":
            return bidders
        stores, row = self._stores, self._tanks.start + arrival.place
        stores.in_kw[row], _, stores.draw_kwh[row], stores.low_kwh[row], stores.high_kwh[row] = (
            arrival.known[:5]
        )
        party, rows = stores.owner[row], np.flatnonzero(stores.owner == stores.owner[row])
        prices, kinks_kw = self._curves(np.array([row]), self._by_party(self._claims())[[party]])
        middle = prices.shape[1] // 2
        power_kw = cheapest_charging(arrival.new, prices[0, middle].T, kinks_kw[0, middle].T)
        self._planned_kw[row] += power_kw
        self._added_kw[party] += power_kw
        if self._control == "plan":
            bidders.wanted_kw[row] = self._planned_kw[row, : self._steps]
            return bidders
        return bidders._replace(
            worths=bidders.worths.replaced(rows, self._worths_of(rows, arrival.step))
        )

    def actions(self, bidders: Bidders) -> Actions:
        battery_kw = self._unreacting_kw()
        battery_kw[self._battery_rows] = bidders.power_kw[: self._tanks.start]
        curtailed_kw = {
            "react": bidders.curtailed_kw,
            "plan": self._expected.curtailed_kw[:, : self._steps],
        }.get(self._control)
        tanks = bidders.power_kw[self._tanks], bidders.stored_kwh[self._tanks]
        rows = [one.row for one in self._expected.tanks]
        return Actions(battery_kw, curtailed_kw, rows, *tanks, self._expected.peak_caps)

    def _unreacting_kw(self) -> Floats:
        battery_kw = self._expected.battery_kw[:, : self._steps].copy()
        battery_kw[self._battery_rows] = 0.0
        return battery_kw

    def _stores_of(self, output_kw: Floats, tanks: Sequence[Tank], steps: int) -> Stores:
        expected, stores = self._expected, list[Store | Tank]()
        clock = expected.environment.clock
        clock = clock if steps == clock.steps else clock.during(slice(steps))
        for row in self._battery_rows:
            one = expected.equipment[row]
            store = one.battery.as_device(clock, output_kw[row]).store
            stores.append(store._replace(start_kwh=one.stored_kwh))
        owners = self._battery_rows + [one.row for one in expected.tanks]
        return Stores.of([*stores, *tanks], owners, clock.period_bounds)

    def _claims(self) -> Floats:
        """A store's room in kWh, while it can work."""
        stores = self._stores
        return (stores.high_kwh - stores.low_kwh) * (stores.in_kw + stores.out_kw > 0)

    def _by_party(self, values: Floats) -> Floats:
        totals = np.zeros(self.net_kw.shape)
        np.add.at(totals, self._stores.owner, values)
        return totals

    def _curves(self, rows: Ints, claims: Floats) -> Curve:
        """What a change of those stores' power costs, if they have such claims."""
        owners, heard = self._stores.owner[rows], self._prospects
        own_claims, added_kw = self._by_party(self._claims())[owners], self._added_kw[owners, None]
        all_claims = heard.all_claims[owners] + own_claims - self.claims[owners]
        curve = Curve(heard.curve.prices[owners], heard.curve.kinks_kw[owners])
        curve = curve.sliced(
            claims / np.maximum(all_claims, 1e-300), heard.margins_kw[owners] + added_kw
        )
        if self._own is None:
            return curve
        (extras, kinks_kw), feeding = self._own
        own = Curve(extras[owners], kinks_kw[owners]).sliced(
            claims / np.maximum(own_claims, 1e-300), self._expected.margins_kw[owners] + added_kw
        )
        return behind_own_meter(own, feeding, curve, self._tariffs[:, owners])

    def _worths_of(self, rows: Ints, first: int) -> Worths:
        prices, kinks_kw = self._curves(rows, self._claims()[rows])
        kinks_kw = kinks_kw + self._planned_kw[rows, None, :, None]
        return worths_of(
            self._stores, rows, prices, kinks_kw, self._refill[rows], range(first, self._steps)
        )
