"""A building with a load, and perhaps PV, a battery and a diesel, that minds its own bill."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import mesa
import numpy as np
from numpy.typing import ArrayLike

from ...environment import Battery, Device, Environment, Grid, InputError
from ...environment.devices.battery import NO_BATTERY
from ...environment.devices.diesel import commitment_problem
from ...environment.devices.storage import StorageDevice
from ...environment.devices.tank import TankDevice
from ...environment.network.exchange import Diesels, Exchange
from ...environment.own_device import OwnDevice
from ...environment.premises import Powers, Premises
from ...environment.tariffs.costs import Costs, costs_of
from ...solvers.arrays import Floats, only_in
from ...solvers.commitment.problem import CommitmentProblem, Generators
from ...solvers.storage.fleet import Fleet
from ...solvers.storage.proximal import Penalty
from ...solvers.supply_curve import with_fee
from ..messages.scheduling import (
    Allotment,
    DemandOffer,
    GoAlone,
    Introduction,
    JointSchedule,
    Plan,
    PriceCheck,
    PriceSignal,
    Revision,
    ScheduleRequest,
    StorageOffer,
)
from ..messages.settlement import Bid, Bill, Offer, Verdict
from ..participant import Participant
from .data import SiteData, premises_of
from .diesel_unit import DieselUnit
from .turns import Drift, after_the_battery, as_the_battery_sees_it, curtailed_alone, passes_needed

# As a part of the highest price: enough to break ties, too little to change a cost.
_TIE_BREAK = 1e-12


class Site(Participant):
    """Plans its battery against the operator's signals, then bargains over its bill.

    Override `respond` to run the battery by another rule, and `bid` or `accepts` to bargain
    differently. Series have shape `(steps,)`, and costs are money over all those steps.
    `load_kw`, `pv_kw` and `battery` may be replaced, and devices added, until the rounds begin.

    Attributes:
        environment: The public clock, grid and weather of the steps being planned.
        premises: Its series, devices and tariff in those steps.
        diesel: The agent that speaks for the site's generator, or None.
        generators: That generator, if there is a step in which it could be worth running.
        connection_share: The part of a limited connection that the site has when alone.
        alone_cost: The cost of going alone, which is the site's disagreement point.
        alone_gap: The most by which that can exceed the least possible.
        alone_unserved_kwh: The load that it loses when alone.
        own_cost: The wear, fuel, lost load and investment that it bears under the joint schedule.
        alone_powers: What its devices draw when alone.
        joint_powers: What they draw under the joint schedule.
    """

    is_asset = False
    _priced: Powers
    _drift: Drift | None

    def __init__(self, model: mesa.Model, data: SiteData, environment: Environment) -> None:
        super().__init__(model, data.name)
        if not 0 < data.bargaining_power < np.inf:
            raise InputError(f"site '{self.name}': bargaining_power must be above 0.")
        self.bargaining_power = data.bargaining_power
        self._data = data
        self.diesel = (
            DieselUnit(model, self.name, data.diesel, environment) if data.diesel else None
        )
        self.look_ahead(environment, data.load_kw, data.pv_kw, self.battery.initial_kwh)

    def look_ahead(
        self, environment: Environment, load_kw: ArrayLike, pv_kw: ArrayLike, stored_kwh: float
    ) -> None:
        """Turn to the steps that are to be planned, and forget all earlier plans.

        `load_kw` and `pv_kw` are what is expected in them, and `stored_kwh` is held at their start.
        """
        # Its other series and its devices were for the steps that it turns away from.
        dropped = (
            {"wind_kw": None, "overlap_kw": None, "measured_kw": None, "devices": ()}
            if hasattr(self, "premises")
            else {}
        )
        self.environment, self._introduced = environment, False
        self._take_data(stored_kwh, load_kw=load_kw, pv_kw=pv_kw, **dropped)

    @property
    def load_kw(self) -> Floats:
        """The load expected in the steps being planned."""
        return self.premises.load_kw

    @load_kw.setter
    def load_kw(self, load_kw: ArrayLike) -> None:
        self._take_data(self.device.store.start_kwh, load_kw=load_kw)

    @property
    def pv_kw(self) -> Floats:
        """What the PV is expected to be able to deliver in them."""
        return self.premises.pv_kw

    @pv_kw.setter
    def pv_kw(self, pv_kw: ArrayLike) -> None:
        self._take_data(self.device.store.start_kwh, pv_kw=pv_kw)

    @property
    def battery(self) -> Battery:
        """The battery's settings; one without capacity if the site has none."""
        return self._data.battery or NO_BATTERY

    @battery.setter
    def battery(self, battery: Battery | None) -> None:
        self._take_data((battery or NO_BATTERY).initial_kwh, battery=battery)

    @property
    def idle_kw(self) -> Floats:
        """The load less what PV and wind could deliver."""
        return self.premises.idle_kw

    @idle_kw.setter
    def idle_kw(self, idle_kw: Floats) -> None:
        if not np.allclose(idle_kw, self.idle_kw):
            raise InputError(f"site '{self.name}': idle_kw follows load_kw and pv_kw. Set those.")

    @property
    def device(self) -> StorageDevice:
        """What the battery can do in the steps being planned."""
        return self.premises.battery

    @property
    def alone_battery_kw(self) -> Floats:
        """The battery's power when alone."""
        return self.alone_powers.battery_kw

    @property
    def joint_battery_kw(self) -> Floats:
        """The battery's power under the joint schedule."""
        return self.joint_powers.battery_kw

    @property
    def has_own_code(self) -> bool:
        """Whether a user's rule or device takes part in its answers."""
        return self.overrides(Site, "respond") or any(
            isinstance(one, OwnDevice) for one in self.premises.devices
        )

    def add_device(self, device: Device) -> None:
        """Put one more device behind the meter, built for `environment.clock`."""
        self._take_data(self.device.store.start_kwh, devices=[*self._data.devices, device])

    def take_over(self, other: "Site") -> None:
        """Stand in for that site in another game, with any data that it has replaced."""
        self._take_data(other.device.store.start_kwh, **vars(other._data))

    def stand_in(self) -> Self:
        """A copy for a game apart, which starts from this site's plan for going alone."""
        other = copy.copy(self)
        other.alone_is_settled, other._plans = True, {}
        return other

    def with_sizes(self, sizes: Mapping[str, float]) -> Self:
        """A stand-in that has built its choices of those kinds, and has made no plans yet."""
        built, data = copy.copy(self), self._data.with_sizes(sizes)
        built._introduced = False
        built._take_data((data.battery or NO_BATTERY).initial_kwh, **vars(data))
        built.connection_share = self.connection_share
        return built

    def as_built(self, together: bool) -> tuple[Premises, Powers]:
        """Its premises with the sizes of its plan built, and that plan as theirs."""
        plan = self.joint_powers if together else self.alone_powers
        if not (sizes := self.premises.sizes(plan)):
            return self.premises, plan
        built = premises_of(self._data.with_sizes(sizes), self.environment)
        return built, self.premises.plan_for(built, plan)

    def built_battery(self, together: bool) -> Battery:
        """The battery that it has under that plan."""
        sizes = self.premises.sizes(self.joint_powers if together else self.alone_powers)
        return self._data.with_sizes(sizes).battery or NO_BATTERY

    def _take_data(self, stored_kwh: float, **changes: Any) -> None:
        if self._introduced:
            raise InputError(
                f"site '{self.name}' cannot change its load, PV or devices once the rounds have "
                "begun. Change them in its __init__, or answer differently in respond."
            )
        environment, data = self.environment, replace(self._data, **changes)
        self.premises, self._data = premises_of(data, environment), data
        self.connection_share = 1.0
        self.start_from(stored_kwh)
        if self.diesel:
            self.diesel.look_ahead(environment)
        useful = [self.diesel] if self.diesel and self.diesel.could_pay else []
        self.generators = Generators.joined([unit.diesel.as_units() for unit in useful])
        self.alone_powers = self.joint_powers = self.premises.at_rest
        self.alone_is_settled = False
        self.alone_cost = self.alone_gap = self.alone_unserved_kwh = self.own_cost = 0.0
        self._alone_diesels: Diesels | None = None
        self._plans: dict[int, Powers] = {}

    def start_from(self, stored_kwh: float) -> None:
        """Plan from so much stored, and end at `initial_soc` if the site can reach that alone."""
        limit_kw, _ = self.premises.grid.limits_kw(self.connection_share)
        on_hand_kw = self.premises.output_kw + np.maximum(limit_kw - self.load_kw, 0.0)
        self.premises = self.premises.resumed(stored_kwh, self.battery.initial_kwh, on_hand_kw)

    def respond(self, request: ScheduleRequest) -> Floats:
        """The site's best response: its battery's power in kW, positive when charging.

        Args:
            request: A `GoAlone`, `PriceSignal`, `Allotment` or `PriceCheck`. Each says what a net
                position costs, and the standard site answers with the schedule that costs least.
        """
        match request:
            case PriceSignal():
                pull = Penalty(request.price, request.fee, request.stiffness)
                return self.device.pulled(self.idle_kw, request.target_kw, request.share, pull)
            case PriceCheck():
                return self.device.cheapest(request.price)
            case Allotment():
                kinks_kw = request.anchor_kw + request.share * request.headroom_kw
                tie_break = _TIE_BREAK * request.prices.max()
                return self._cheapest(*with_fee(request.prices, kinks_kw, tie_break), self.idle_kw)
            case GoAlone():
                problem = self._alone(self.premises.spare_kw, request.connection_share)
                if not (len(self.generators.min_kw) and self.device.reach_kw):
                    return self._cheapest(
                        problem.curve.prices, problem.curve.kinks_kw, problem.idle_kw
                    )
                power_kw, _, error = problem.cheapest_battery(self.device.store)
                self.alone_gap = 2 * error
                return power_kw
        raise TypeError(f"site '{self.name}' cannot answer a {type(request).__name__}")

    def bid(self, offer: Offer) -> float:
        """What the site would pay: `walk_away_payment - bargaining_power * gain_per_power`."""
        return self.walk_away_payment - self.bargaining_power * offer.gain_per_power

    def accepts(self, bill: Bill) -> bool:
        """Whether the bill leaves the site at least as well off as alone, but for rounding."""
        rounding = 1e-9 * (1 + abs(self.alone_cost) + self.own_cost)
        return bill.payment <= self.walk_away_payment + rounding

    @property
    def walk_away_payment(self) -> float:
        """The payment at which the joint schedule is no better than going alone."""
        return self.alone_cost - self.own_cost

    @property
    def fleet(self) -> Fleet:
        """The device's limits as arrays with one row."""
        return self.device.fleet

    def introduce(self, operator: str) -> Introduction:
        """The opening message to the agent of that name."""
        premises, self._introduced = self.premises, True
        grid, limits_kw = premises.grid, None
        if premises.is_metered or grid.billed_peaks:
            limits_kw = premises.limits_kw
        return Introduction(
            sender=self.name,
            receiver=operator,
            peak_load_kw=float(self.load_kw.max()),
            battery_kw=premises.reach_kw,
            grid_charging=not self.device.store.pv_only,
            idle_kw=premises.rest_kw,
            curtailable_kw=only_in(grid.may_curtail & (not premises.is_metered), premises.spare_kw),
            sheddable_kw=only_in(grid.may_shed, premises.sheddable_kw),
            wear_cost_per_kwh=self.device.store.wear_cost_per_kwh,
            refill_kwh=max(self.battery.initial_kwh - self.device.store.start_kwh, 0.0),
            lowest_kw=limits_kw and limits_kw[0],
            highest_kw=limits_kw and limits_kw[1],
            overlap_kw=premises.overlap_kw,
            sized_kw=sum(premises.device_reaches_kw[place] for place in premises.sized) or None,
        )

    def offer_storage(self, operator: str) -> StorageOffer:
        """All that the device can do, which the operator needs in order to commit diesel units."""
        terms = self.device.store._asdict()
        del terms["period_bounds"], terms["step_hours"]
        return StorageOffer(sender=self.name, receiver=operator, **terms)

    def offer_demands(self, operator: str) -> list[DemandOffer]:
        """The same for each of its cars and heat pumps that has any freedom."""
        premises, offers = self.premises, []
        for device, reach_kw in zip(premises.devices, premises.device_reaches_kw, strict=True):
            if reach_kw and isinstance(device, TankDevice):
                terms = device.tank._asdict()
                terms["unmanaged_kw"] = device.unmanaged()
                del terms["period_bounds"]
                offers.append(DemandOffer(sender=self.name, receiver=operator, **terms))
        return offers

    def plan(self, request: ScheduleRequest) -> Plan:
        """Answer a request, after checking that the device can do what `respond` asks of it."""
        if isinstance(request, GoAlone):
            if not self.alone_is_settled:
                self._go_alone(request)
            powers = self.alone_powers
        else:
            powers = self._revise(request)
            if isinstance(request, Revision) and request.plan_number:
                self.remember(request.plan_number, powers, request.best_plan)
        wear = self.premises.wear(powers)
        wear_cost = 0.0 if wear is None else self.environment.clock.total(wear)
        return Plan(
            sender=self.name,
            receiver=request.sender,
            net_kw=self.idle_kw + powers.total_kw,
            wear_cost=wear_cost + self.premises.investment(powers),
            held_pv_kw=self.premises.held_kw(powers),
        )

    def checked_response(self, request: ScheduleRequest) -> Floats:
        """What `respond` gives. An own rule that the device cannot follow raises `InputError`."""
        if not self.overrides(Site, "respond"):
            return self.respond(request)
        power_kw = np.array(self.respond(request), dtype=float)
        if fault := self.device.fault(power_kw):
            raise InputError(f"site '{self.name}' answered {request.kind} with {fault}.")
        return power_kw

    def remember(self, plan_number: int, powers: Powers, best_plan: int) -> None:
        """Keep a new plan and the best one so far, either of which the operator may choose."""
        kept = {number: plan for number, plan in self._plans.items() if number == best_plan}
        self._plans = kept | {plan_number: powers}

    def recall(self, plan_number: int) -> Powers:
        """The latest plan, the best one so far, or number 0, which is the one for going alone."""
        return self._plans[plan_number] if plan_number else self.alone_powers

    def settle_alone(self, powers: Powers, diesels: Diesels, gap: float) -> None:
        """Take a plan for going alone that has been worked out apart, to within that gap."""
        self.alone_powers, self.alone_gap, self.alone_is_settled = powers, gap, True
        self._alone_diesels = diesels
        flows, clock = self.alone_exchange(), self.environment.clock
        self.alone_unserved_kwh = clock.total(flows.unserved_kw)
        self.alone_cost = self.alone_costs(flows=flows).total.item()

    def note_schedule(self, schedule: JointSchedule) -> None:
        """Take up the plan that the operator has chosen, and work out `own_cost` under it."""
        self.joint_powers, self._plans = self.recall(schedule.plan_number), {}
        grid, clock, nothing = self.premises.grid, self.environment.clock, 0 * self.idle_kw
        running = (
            self.diesel.fuel() if self.diesel else None,
            self.premises.device_costs(self.joint_powers),
        )
        costs = costs_of(grid, clock, nothing, nothing, schedule.unserved_kw, *running)
        self.own_cost = float(costs.own)

    def value_day(self, alone_cost: float, own_cost: float) -> None:
        """Bid for one day of a longer plan, on what the site's meter would show for that day."""
        self.alone_cost, self.own_cost = alone_cost, own_cost

    def answer_offer(self, offer: Offer) -> Bid:
        """What `bid` gives, checked and as a message."""
        payment = float(self.bid(offer))
        if not np.isfinite(payment):
            raise InputError(f"site '{self.name}' bid {payment}; a bid must be a finite number.")
        return Bid(sender=self.name, receiver=offer.sender, payment=payment)

    def answer_bill(self, bill: Bill) -> Verdict:
        """What `accepts` gives, as a message."""
        return Verdict(sender=self.name, receiver=bill.sender, accepted=bool(self.accepts(bill)))

    def wear_cost(self, battery_kw: Floats) -> float:
        """What following that schedule costs the device."""
        wear = self.device.wear(battery_kw)
        return 0.0 if wear is None else self.environment.clock.total(wear)

    def curtailable_kw(self, battery_kw: Floats) -> Floats:
        """The PV output, less what a battery that may not charge from the grid is taking."""
        return self.premises.free_kw(battery_kw)

    def alone_exchange(self) -> Exchange:
        """The site's flows when it goes alone, as arrays with one row."""
        return self.premises.exchange(self.alone_powers, self.connection_share, self._alone_diesels)

    def alone_costs(self, grid: Grid | None = None, flows: Exchange | None = None) -> Costs:
        """What those flows cost, item by item, at its own tariff or at another."""
        wear, flows = self.premises.device_costs(self.alone_powers), flows or self.alone_exchange()
        return flows.costs(grid or self.premises.grid, self.environment.clock, wear)

    def _revise(self, request: ScheduleRequest) -> Powers:
        if self.premises.has_only_a_battery:
            return Powers(self.checked_response(request))
        plan, is_priced = self.recall(max(self._plans, default=0)), isinstance(request, PriceSignal)
        if not self._plans:
            may_drift = not (self.premises.is_metered or self.premises.sized)
            self._priced, self._drift = plan, Drift(plan) if may_drift else None
        elif is_priced:
            # An allotment in between must not upset the price rounds.
            plan = self._drift.ahead_of(self._priced) if self._drift else self._priced
        for _ in range(passes_needed(self.premises, request)):
            if self.device.reach_kw:
                battery_kw = self.checked_response(as_the_battery_sees_it(request, plan))
                plan = plan._replace(battery_kw=battery_kw)
            plan = after_the_battery(self.premises, request, plan)
        if is_priced:
            self._priced = plan
        return plan

    def _alone(self, curtailable_kw: Floats, connection_share: float) -> CommitmentProblem:
        premises = self.premises
        curve = premises.grid.supply_curve(curtailable_kw, premises.sheddable_kw, connection_share)
        return commitment_problem(self.generators, curve, premises.rest_kw, premises.clock)

    def _cheapest(self, prices: Floats, kinks_kw: Floats, beside_kw: Floats) -> Floats:
        tie = 10 * _TIE_BREAK * min(prices.max(), 100 * self.premises.grid.working_price(0.0))
        return self.device.cheapest(prices, kinks_kw - beside_kw, tie)

    def _go_alone(self, request: GoAlone) -> None:
        if request.spare_kw is not None:
            levels_kwh = self.device.store.start_kwh, self.battery.initial_kwh
            self.premises = self.premises.resumed(*levels_kwh, self.pv_kw + request.spare_kw)
        power_kw, self.connection_share = self.checked_response(request), request.connection_share
        self.alone_powers = curtailed_alone(
            self.premises, self.premises.at_rest._replace(battery_kw=power_kw)
        )
        net_kw = self.idle_kw + self.alone_powers.total_kw
        size_kw = 1 + np.abs(net_kw).max() + self.device.reach_kw
        if len(self.generators.min_kw):
            problem = self._alone(self.curtailable_kw(power_kw), self.connection_share)
            running = problem.cheapest_running(power_kw)
            self._alone_diesels = Diesels(self.generators, np.zeros(1, dtype=np.int64), running)
            size_kw += self.generators.capacity_kw.sum() + self.device.store.high_kwh
            size_kw += self.premises.output_kw.max()
        flows = self.premises.exchange(
            self.alone_powers, self.connection_share, self._alone_diesels
        )
        met_kw = flows.import_kw + flows.diesel_kw + flows.unserved_kw - flows.export_kw
        excess_kw = np.abs(net_kw + flows.curtailed_kw - met_kw)
        if excess_kw.max() > 1e-9 * size_kw and request.spare_kw is None:
            raise InputError(
                f"site '{self.name}' answered go_alone with a battery power that its share of the "
                f"connection cannot balance: {excess_kw.max():.4g} kW too much in step "
                f"{excess_kw.argmax()}."
            )
        self.alone_unserved_kwh = self.environment.clock.total(flows.unserved_kw)
        self.alone_cost = self.alone_costs(flows=flows).total.item()
