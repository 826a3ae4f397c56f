"""A building with a load, and perhaps PV, a battery and a diesel, that minds its own bill."""

import copy
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, Self

import mesa
import numpy as np
from numpy.typing import ArrayLike

from ...environment import Battery, Device, Environment, Grid, InputError
from ...environment.billing.bills import Costs, costs_of
from ...environment.devices.battery import NO_BATTERY, as_one_row
from ...environment.devices.device import Flexible, Turn
from ...environment.devices.diesel import commitment_problem
from ...environment.devices.storage import TIE_BREAK, BatteryDevice
from ...environment.network.exchange import NO_DIESELS, Diesels, Exchange
from ...environment.network.network import Network, alone
from ...environment.premises import Powers, Premises
from ...solvers.arrays import Floats, only_in
from ...solvers.commitment.problem import CommitmentProblem, Generators
from ...solvers.storage.store import Store, in_full
from ..messages.scheduling import (
    Allotment,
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
from .responses import OwnRule, Responses, within_own_output


class Site(Participant):
    """Plans its devices against the operator's signals, then bargains over its bill.

    A subclass needs only these. The other methods are for the rounds to call.

    - `respond`, to run the battery by another rule.
    - `bid` and `accepts`, to bargain differently, with `walk_away_payment` to go by.
    - `load_kw`, `pv_kw` and `battery`, which may be replaced until the rounds begin.
    - `add_device`, until then too.

    Series have shape `(steps,)`, and costs are money over all those steps.

    Attributes:
        environment: The public clock, grid and weather of the steps being planned.
        premises: Its series, devices and tariff in those steps.
        diesel: The agent that speaks for the site's generator, or None.
        generators: That generator, if there is a step in which it could be worth running.
        alone_cost: The cost of going alone, which is the site's disagreement point.
        alone_gap: The most by which that can exceed the least possible.
        alone_unserved_kwh: The load that it loses when alone.
        own_cost: The wear, fuel, lost load and investment that it bears under the joint schedule.
        alone_powers: What its devices draw when alone.
        joint_powers: What they draw under the joint schedule.
    """

    is_asset = False
    _responses: Responses

    premises: Premises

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
        dropped: dict[str, Any] = {}
        if hasattr(self, "premises"):
            dropped = {"wind_kw": None, "overlap_kw": None, "measured_kw": None, "devices": ()}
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
    def device(self) -> BatteryDevice:
        """What the battery can do in the steps being planned."""
        return self.premises.battery

    @property
    def devices(self) -> tuple[Flexible, ...]:
        """All that it plans. Its battery comes first, under any `respond` of a subclass."""
        battery, *others = devices = self.premises.devices
        if not self.overrides(Site, "respond"):
            return devices
        own = {field.name: getattr(battery, field.name) for field in fields(BatteryDevice)}
        own |= {"site": self.name, "respond": self.checked_response, "idle_kw": self.idle_kw}
        return OwnRule(**own), *others

    @property
    def connection_share(self) -> float:
        """The part of a limited connection that the site has when alone."""
        return self._share

    @connection_share.setter
    def connection_share(self, share: float) -> None:
        self._share = share
        if self.premises.measured_kw is not None:
            self.premises = replace(self.premises, share=share)

    @property
    def own_output_price(self) -> Floats:
        """What a kWh more of its own output is worth to a battery that may store nothing else."""
        return self._responses.own_output_price if self._plans else 0 * self.idle_kw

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
        return self.overrides(Site, "respond") or any(one.is_own for one in self.premises.devices)

    def add_device(self, device: Device) -> None:
        """Put one more device behind the meter, built for `environment.clock`."""
        self._take_data(self.device.store.start_kwh, devices=[*self._data.devices, device])

    def expect_readings(self, measured_kw: Floats) -> None:
        """Take so much of `pv_kw` to be fed in whatever the price, as a meter's readings are."""
        self._take_data(self.device.store.start_kwh, measured_kw=measured_kw)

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
        built._introduced, built.diesel = False, copy.copy(self.diesel)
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
        self._alone_diesels = NO_DIESELS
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
        turn = Turn(self.idle_kw, self.device.unmanaged(), self._tie)
        match request:
            case PriceSignal():
                return self.device.priced(request, turn)
            case PriceCheck():
                return self.device.cheapest(request.price)
            case Allotment():
                return self.device.allotted(request, turn)
            case GoAlone():
                problem = self._alone(self.premises.spare_kw(), request.connection_share)
                if not (len(self.generators.min_kw) and self.device.reach_kw):
                    kinks_kw = problem.curve.kinks_kw - problem.idle_kw
                    return self.device.cheapest(problem.curve.prices, kinks_kw, turn.tie)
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
    def fleet(self) -> Store:
        """The battery's limits as arrays with one row."""
        return as_one_row(self.device.store)

    def introduce(self, operator: str) -> Introduction:
        """The opening message to the agent of that name."""
        premises, self._introduced = self.premises, True
        grid, limits_kw = premises.grid, None
        if self.environment.sharing or grid.billed_rules:
            limits_kw = premises.limits_kw
        return Introduction(
            sender=self.name,
            receiver=operator,
            peak_load_kw=float(self.load_kw.max()),
            battery_kw=premises.reach_kw,
            grid_charging=self.battery.grid_charging,
            idle_kw=premises.rest_kw,
            curtailable_kw=only_in(premises.may_curtail, premises.spare_kw(0.0)),
            sheddable_kw=only_in(grid.may_shed, premises.sheddable_kw),
            wear_cost_per_kwh=self.device.store.wear_cost_per_kwh,
            refill_kwh=max(self.battery.initial_kwh - self.device.store.start_kwh, 0.0),
            lowest_kw=limits_kw and limits_kw[0],
            highest_kw=limits_kw and limits_kw[1],
            overlap_kw=premises.overlap_kw,
            sized_kw=sum(one.reach_kw for one in premises.sized.values()) or None,
            purchase_cost=premises.purchase_cost,
        )

    def offer_storage(self, operator: str) -> StorageOffer:
        """All that the battery can do, which the operator needs in order to commit diesel units."""
        return self._offer(operator, self.device.store)

    def offer_demands(self, operator: str) -> list[StorageOffer]:
        """The same for each of its cars and heat pumps that has any freedom."""
        return [
            self._offer(operator, in_full(store), unmanaged_kw=device.unmanaged())
            for device in self.premises.loads.values()
            for store in device.stores * bool(device.reach_kw)
        ]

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
        return Plan(
            sender=self.name,
            receiver=request.sender,
            net_kw=self.idle_kw + powers.total_kw,
            wear_cost=self.premises.own_cost(powers),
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
        self.alone_gap, self.alone_is_settled, self._alone_diesels = gap, True, diesels
        self._count_alone(self._take_alone(powers))

    def note_schedule(self, schedule: JointSchedule) -> None:
        """Take up the plan that the operator has chosen, and work out `own_cost` under it."""
        self.joint_powers, self._plans = self.recall(schedule.plan_number), {}
        rate = self.premises.grid.lost_load_price * schedule.unserved_kw
        rate = rate + self.diesel.fuel() if self.diesel else rate
        equipment_cost = self.premises.own_cost(self.joint_powers)
        self.own_cost = self.environment.clock.total(rate) + equipment_cost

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
        return self.premises.free_kw(self.premises.at_rest.with_power(0, battery_kw))

    def alone_exchange(self) -> Exchange:
        """The site's flows when it goes alone, as arrays with one row."""
        return self.premises.exchange(self.alone_powers, self._own_network(), self._alone_diesels)

    def alone_costs(self, grid: Grid | None = None, flows: Exchange | None = None) -> Costs:
        """What those flows cost, item by item, at its own tariff or at another."""
        costs = costs_of(self._own_network(grid), flows or self.alone_exchange())
        return costs._replace(wear=costs.wear + self.premises.own_cost(self.alone_powers))

    def with_battery_alone(self, battery_kw: Floats) -> Self:
        """A stand-in that goes alone with its battery at that power, and nothing else planned."""
        other = self.stand_in()
        other._count_alone(other._balance_alone(battery_kw))
        return other

    @property
    def _tie(self) -> float:
        return 40 * TIE_BREAK * self.premises.grid.working_price(0.0)

    def _own_network(self, grid: Grid | None = None) -> Network:
        return alone(self.environment.clock, grid or self.premises.grid, self.connection_share)

    def _offer(self, operator: str, store: Store, **more: Floats) -> StorageOffer:
        terms: dict[str, Any] = store._asdict() | more
        del terms["period_bounds"], terms["step_hours"]
        return StorageOffer(sender=self.name, receiver=operator, **terms)

    def _revise(self, request: ScheduleRequest) -> Powers:
        premises, latest = self.premises, self.recall(max(self._plans, default=0))
        if premises.has_only_a_battery or not isinstance(request, PriceSignal | Allotment):
            return latest.with_power(0, self.checked_response(request))
        if not self._plans:
            # After a single pass, sizes can chase each other round the kinks of a merit order.
            on_merit_order = not (self.environment.sharing or premises.grid.billed_rules)
            needs_passes = bool(premises.sized) and on_merit_order
            self._responses = Responses(premises, latest, self._tie, needs_passes)
        if isinstance(request, PriceSignal):
            return self._responses.priced(self.devices, request)
        return self._responses.allotted(self.devices, request, latest)

    def _alone(self, curtailable_kw: Floats, connection_share: float) -> CommitmentProblem:
        premises = self.premises
        curve = premises.grid.supply_curve(curtailable_kw, premises.sheddable_kw, connection_share)
        return commitment_problem(self.generators, curve, premises.rest_kw, premises.clock)

    def _go_alone(self, request: GoAlone) -> None:
        self.connection_share = request.connection_share
        if request.spare_kw is not None:
            levels_kwh = self.device.store.start_kwh, self.battery.initial_kwh
            self.premises = self.premises.resumed(*levels_kwh, self.pv_kw + request.spare_kw)
        flows = self._balance_alone(self.checked_response(request))
        net_kw = self.idle_kw + self.alone_powers.total_kw
        size_kw = 1 + np.abs(net_kw).max() + self.device.reach_kw
        if len(self.generators.min_kw):
            size_kw += self.generators.capacity_kw.sum() + self.device.store.high_kwh
            size_kw += self.premises.output_kw.max()
        met_kw = flows.import_kw + flows.diesel_kw + flows.unserved_kw - flows.export_kw
        excess_kw = np.abs(net_kw + flows.curtailed_kw - met_kw)
        if excess_kw.max() > 1e-9 * size_kw and request.spare_kw is None:
            raise InputError(
                f"site '{self.name}' answered go_alone with a battery power that its share of the "
                f"connection cannot balance: {excess_kw.max():.4g} kW too much in step "
                f"{excess_kw.argmax()}."
            )
        self._count_alone(flows)

    def _balance_alone(self, battery_kw: Floats) -> Exchange:
        """Run the diesel and curtail by the merit order, around the battery."""
        premises, firmly = self.premises, np.full(len(battery_kw), 1e9)
        plan = within_own_output(
            premises,
            premises.at_rest.with_power(0, battery_kw),
            lambda battery, turn: battery.nearest(turn.latest_kw, firmly),
        )
        if len(self.generators.min_kw):
            problem = self._alone(premises.free_kw(plan), self.connection_share)
            running = problem.cheapest_running(plan.battery_kw)
            self._alone_diesels = Diesels(self.generators, np.zeros(1, dtype=np.int64), running)
        return self._take_alone(plan)

    def _take_alone(self, plan: Powers) -> Exchange:
        """What its merit order curtails joins the plan, where the group's would not do that."""
        premises, network = self.premises, self._own_network()
        if premises.curtailing_reach_kw:
            cut_kw = premises.exchange(plan, network, self._alone_diesels).curtailed_kw[0]
            most_kw = premises.spare_kw() * premises.curtails_itself
            plan = plan._replace(curtailed_kw=np.minimum(cut_kw + plan.unused_kw, most_kw))
        self.alone_powers = plan
        return premises.exchange(plan, network, self._alone_diesels)

    def _count_alone(self, flows: Exchange) -> None:
        self.alone_unserved_kwh = self.environment.clock.total(flows.unserved_kw)
        self.alone_cost = self.alone_costs(flows=flows).total.item()
