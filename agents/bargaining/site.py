"""A building with a load, and perhaps PV, a battery and a diesel, that minds its own bill."""

from dataclasses import dataclass
from typing import TypeGuard

import mesa
import numpy as np
from numpy.typing import ArrayLike

from ...environment import Battery, Environment, InputError
from ...environment.accounting.exchange import Exchange, pool, unit_outputs_kw
from ...environment.devices.diesel import Diesel
from ...solvers.arrays import Floats
from ...solvers.commitment.problem import Plant, Units
from ...solvers.storage.cheapest import cheapest_schedule
from ...solvers.storage.proximal import nearby_positions
from ...solvers.supply_curve import with_fee
from ..participant import Participant
from .diesel_unit import DieselUnit
from .messages import (
    Allotment,
    Bid,
    Bill,
    GoAlone,
    Introduction,
    JointSchedule,
    Offer,
    Plan,
    PriceCheck,
    PriceSignal,
    ScheduleRequest,
    StorageOffer,
    Verdict,
)

_NO_BATTERY = Battery(capacity_kwh=0, power_kw=0)
# As a part of the highest price: enough to break ties, too little to change a cost.
_TIE_BREAK = 1e-12


@dataclass(frozen=True)
class SiteData:
    """A site's private data. Load and PV are in kW: a number, or one value per hour."""

    name: str
    load_kw: ArrayLike
    pv_kw: ArrayLike = 0.0
    battery: Battery | None = None
    bargaining_power: float = 1.0
    diesel: Diesel | None = None


class Site(Participant):
    """Plans its battery against the operator's signals, then bargains over its bill.

    Override `respond` to run the battery by another rule, and `bid` or `accepts` to bargain
    differently.
    """

    def __init__(self, model: mesa.Model, data: SiteData, environment: Environment) -> None:
        super().__init__(model, data.name)
        if not 0 < data.bargaining_power < np.inf:
            raise InputError(f"site '{self.name}': bargaining_power must be above 0.")
        self.bargaining_power = data.bargaining_power
        self.battery = data.battery or _NO_BATTERY
        self.diesel = (
            DieselUnit(model, self.name, data.diesel, environment) if data.diesel else None
        )
        self.look_ahead(environment, data.load_kw, data.pv_kw, self.battery.initial_kwh)

    def look_ahead(
        self, environment: Environment, load_kw: ArrayLike, pv_kw: ArrayLike, stored_kwh: float
    ) -> None:
        """Turn to the hours that are to be planned, with the load and PV expected in them."""
        self.environment = environment
        self.load_kw = environment.hourly_kw(load_kw, f"the load of site '{self.name}'")
        self.pv_kw = environment.hourly_kw(pv_kw, f"the PV of site '{self.name}'")
        self.idle_kw = self.load_kw - self.pv_kw
        self.fleet = self.battery.as_fleet(environment.clock, self.pv_kw)
        self.start_from(stored_kwh)
        diesel = self.diesel.diesel if self.diesel else None
        if self.diesel:
            self.diesel.look_ahead(environment)
        self.units = Units.joined([diesel.as_units()] if self._could_pay(diesel) else [])
        """The diesel, if there is an hour in which it could be worth running."""
        self.connection_share = 1.0
        self.alone_battery_kw = np.zeros(environment.clock.hours)
        self.alone_diesel_kw = np.zeros(environment.clock.hours)
        self.alone_cost = 0.0
        self.alone_gap = 0.0
        """The most by which the plan for going alone can exceed the cheapest."""
        self.own_cost = 0.0
        """The battery wear, fuel and lost load that the site bears under the joint schedule."""

    def start_from(self, stored_kwh: float) -> None:
        """Plan from so much stored, and end at `initial_soc` if the site can reach that alone."""
        charge_kw = self.fleet.charge_limit_kw[0]
        if np.isfinite(self.environment.grid.import_limit_kw):
            charge_kw = np.minimum(charge_kw, self.pv_kw)
        # Just short of the very most, so that rounding cannot put the end out of reach.
        in_reach_kwh = stored_kwh + (1 - 1e-9) * self.battery.charge_efficiency * charge_kw.sum()
        end_kwh = min(self.battery.initial_kwh, in_reach_kwh)
        self.fleet = self.fleet._replace(
            start_kwh=np.array([stored_kwh], float), end_kwh=np.array([end_kwh], float)
        )

    def respond(self, request: ScheduleRequest) -> Floats:
        """The battery's power in each hour, in kW and positive when charging."""
        match request:
            case PriceSignal():
                net_kw = nearby_positions(
                    self.fleet,
                    self.idle_kw[None],
                    request.target_kw[None],
                    np.array([request.share]),
                    request.price,
                    request.fee,
                    request.stiffness,
                )
                return np.subtract(net_kw[0], self.idle_kw)
            case PriceCheck():
                return cheapest_schedule(self.fleet, 0, request.price)
            case Allotment():
                kinks_kw = request.anchor_kw + request.share * request.headroom_kw
                tie_break = _TIE_BREAK * request.prices.max()
                return self._cheapest(*with_fee(request.prices, kinks_kw, tie_break))
            case GoAlone() if len(self.units.min_kw) and self.battery.useful_power_kw:
                plant = self._plant(self.pv_kw, request.connection_share)
                battery_kw, _, error = plant.cheapest_battery(self.fleet)
                self.alone_gap = 2 * error
                return battery_kw
            case GoAlone():
                curve = self.environment.grid.supply_curve(
                    self.pv_kw, self.load_kw, request.connection_share
                )
                return self._cheapest(curve.prices, curve.kinks_kw)
        raise TypeError(f"site '{self.name}' cannot answer a {type(request).__name__}")

    def bid(self, offer: Offer) -> float:
        """What the site would pay: all that going alone costs it, less its claim to the gain."""
        return self.walk_away_payment - self.bargaining_power * offer.gain_per_power

    def accepts(self, bill: Bill) -> bool:
        """Whether the bill leaves the site at least as well off as alone, but for rounding."""
        rounding = 1e-9 * (1 + abs(self.alone_cost) + self.own_cost)
        return bill.payment <= self.walk_away_payment + rounding

    @property
    def walk_away_payment(self) -> float:
        """The payment at which the joint schedule is no better than going alone."""
        return self.alone_cost - self.own_cost

    def introduce(self, operator: str) -> Introduction:
        grid = self.environment.grid
        return Introduction(
            sender=self.name,
            receiver=operator,
            peak_load_kw=float(self.load_kw.max()),
            battery_kw=self.battery.useful_power_kw,
            grid_charging=self.battery.grid_charging,
            idle_kw=self.idle_kw,
            curtailable_kw=self.pv_kw * grid.may_curtail,
            sheddable_kw=self.load_kw * grid.may_shed,
        )

    def offer_storage(self, operator: str) -> StorageOffer:
        terms = {name: rows[0] for name, rows in self.fleet._asdict().items()}
        del terms["period_bounds"]
        return StorageOffer(sender=self.name, receiver=operator, **terms)

    def plan(self, request: ScheduleRequest) -> Plan:
        """Answer a request, after checking that the battery can do what `respond` asks of it."""
        battery_kw = self.checked_response(request)
        if isinstance(request, GoAlone):
            self._note_going_alone(battery_kw, request.connection_share)
        return Plan(
            sender=self.name,
            receiver=request.sender,
            net_kw=self.idle_kw + battery_kw,
            wear_cost=self.wear_cost(battery_kw),
        )

    def note_schedule(self, schedule: JointSchedule) -> None:
        lost_load_cost = self.environment.grid.lost_load_price * schedule.unserved_kwh
        self.own_cost = self.wear_cost(schedule.net_kw - self.idle_kw) + lost_load_cost
        if self.diesel:
            self.own_cost += self.diesel.fuel_cost(self.diesel.output_kw)

    def answer_offer(self, offer: Offer) -> Bid:
        payment = float(self.bid(offer))
        if not np.isfinite(payment):
            raise InputError(f"site '{self.name}' bid {payment}; a bid must be a finite number.")
        return Bid(sender=self.name, receiver=offer.sender, payment=payment)

    def answer_bill(self, bill: Bill) -> Verdict:
        return Verdict(sender=self.name, receiver=bill.sender, accepted=bool(self.accepts(bill)))

    def wear_cost(self, battery_kw: Floats) -> float:
        if not self.battery.wear_cost_per_kwh:
            return 0.0
        discharged_kwh = self.environment.clock.total(np.maximum(-battery_kw, 0.0))
        return self.battery.wear_cost_per_kwh * discharged_kwh

    def curtailable_kw(self, battery_kw: Floats) -> Floats:
        """The PV output, less what a battery that may not charge from the grid is taking."""
        if self.battery.grid_charging:
            return self.pv_kw
        return np.maximum(self.pv_kw - np.maximum(battery_kw, 0.0), 0.0)

    def alone_exchange(self) -> Exchange:
        """The site's flows when it goes alone."""
        return pool(
            self.environment.grid,
            (self.idle_kw + self.alone_battery_kw - self.alone_diesel_kw)[None],
            self.curtailable_kw(self.alone_battery_kw)[None],
            self.load_kw[None],
            self.connection_share,
        )

    def checked_response(self, request: ScheduleRequest) -> Floats:
        if not self.overrides(Site, "respond"):
            return self.respond(request)
        battery_kw = np.array(self.respond(request), dtype=float)
        if fault := self.fleet.fault(0, battery_kw):
            raise InputError(f"site '{self.name}' answered {request.kind} with {fault}.")
        return battery_kw

    def _could_pay(self, diesel: Diesel | None) -> TypeGuard[Diesel]:
        if diesel is None:
            return False
        grid = self.environment.grid
        dearest = grid.lost_load_price if grid.may_shed.any() else 0.0
        if grid.import_limit_kw > 0:
            dearest = max(dearest, grid.import_price.max())
        full_load_cost = diesel.fuel_price * diesel.litres(np.array(diesel.capacity_kw))
        return bool(full_load_cost < dearest * diesel.capacity_kw)

    def _plant(self, curtailable_kw: Floats, connection_share: float) -> Plant:
        curve = self.environment.grid.supply_curve(curtailable_kw, self.load_kw, connection_share)
        return Plant(self.units, curve, self.idle_kw, self.environment.clock.weights)

    def _cheapest(self, prices: Floats, kinks_kw: Floats) -> Floats:
        reluctance = 10 * _TIE_BREAK * prices.max()
        return cheapest_schedule(self.fleet, 0, prices, kinks_kw - self.idle_kw, reluctance)

    def _note_going_alone(self, battery_kw: Floats, connection_share: float) -> None:
        grid, clock = self.environment.grid, self.environment.clock
        self.alone_battery_kw, self.connection_share = battery_kw, connection_share
        plant = self._plant(self.curtailable_kw(battery_kw), connection_share)
        curve, net_kw, fuel_cost = plant.curve, self.idle_kw + battery_kw, 0.0
        size_kw = 1 + np.abs(net_kw).max() + self.battery.useful_power_kw
        if self.diesel and len(self.units.min_kw):
            running = plant.cheapest_running(battery_kw)
            (self.alone_diesel_kw,) = unit_outputs_kw(self.units, running, curve, net_kw, net_kw)
            net_kw = net_kw - self.alone_diesel_kw
            fuel_cost = self.diesel.fuel_cost(self.alone_diesel_kw)
            size_kw += self.units.capacity_kw[0] + self.battery.capacity_kwh + self.pv_kw.max()
        excess_kw = np.abs(curve.excess_kw(net_kw))
        if excess_kw.max() > 1e-9 * size_kw:
            raise InputError(
                f"site '{self.name}' answered go_alone with a battery power that its share of the "
                f"connection cannot balance: {excess_kw.max():.4g} kW too much in hour "
                f"{excess_kw.argmax()}."
            )
        _, export_kw, import_kw, unserved_kw = curve.flows_kw(net_kw)
        hourly_cost = grid.bill(import_kw, export_kw) + grid.lost_load_price * unserved_kw
        self.alone_cost = clock.total(hourly_cost) + self.wear_cost(battery_kw) + fuel_cost
