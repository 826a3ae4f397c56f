"""The messages that lead to a joint schedule, in the order in which they first appear.

A net position is load less PV plus the devices' power, in kW for each step: positive when the site
needs energy, and before any diesel or shedding. A site plans its own curtailment where no merit
order tells what to curtail; the operator does the rest, afterwards. Arrays have shape `(steps,)`
unless stated, and prices are per kWh.
"""

from dataclasses import dataclass
from typing import Annotated

from ...solvers.arrays import Bools, Floats
from .base import Message
from .labels import MONEY, PER_KWH, PER_KWH_AND_KW, message


@message("Introduction", "site", "operator")
class Introduction(Message):
    """What the operator has to know about a site."""

    peak_load_kw: float
    """Its highest load, by which a limited connection is shared."""
    battery_kw: Annotated[float, "Flexible power"]
    """How far the net position can move from `idle_kw`."""
    grid_charging: Annotated[bool, "Charges from the grid"]
    """Whether its battery may charge from anything but its own PV."""
    idle_kw: Annotated[Floats, "Net load with nothing planned"]
    """The net position with nothing planned."""
    curtailable_kw: Annotated[Floats, "Output that may be cut"]
    """The PV output, in those steps only in which curtailing could matter."""
    sheddable_kw: Annotated[Floats, "Load that may be shed"]
    """The load, in those steps only in which shedding could matter."""
    wear_cost_per_kwh: Annotated[float, "Wear"] = 0.0
    """What each kWh that its battery delivers costs it."""
    refill_kwh: Annotated[float, "Still to store"] = 0.0
    """What it still has to store by the end, after earlier days have drawn its device down."""
    lowest_kw: Annotated[Floats | None, "Lowest net load"] = None
    """The least net position that it can reach in each step; sent for own meters and terms."""
    highest_kw: Annotated[Floats | None, "Highest net load"] = None
    """The most that it can reach."""
    overlap_kw: Annotated[Floats | None, "Drawn and fed in at once"] = None
    """What its meter shows in both directions within a step, if it has two registers."""
    sized_kw: Annotated[float | None, "Flexible power yet to be built"] = None
    """The part of `battery_kw` that it would only have if it built the most that it may."""
    purchase_cost: Annotated[float, "Equipment", MONEY] = 0.0
    """What its equipment of a given size costs over the period, where that counts."""


@message("Diesel on offer", "diesel unit", "operator")
class DieselOffer(Message):
    """A diesel unit's range and fuel curve, and the site at which it stands."""

    site: str
    """The name of its owner."""
    min_kw: Annotated[float, "Least output"]
    """The least that it delivers while it runs."""
    capacity_kw: Annotated[float, "Most output"]
    """The most that it can deliver."""
    cost_per_kwh: Annotated[float, "Fuel"]
    """The fuel for each kWh delivered."""
    cost_per_hour: Annotated[float, "Fuel while running"]
    """The fuel for each hour of running, on top of that."""


@message("Store on offer", "site", "operator")
class StorageOffer(Message):
    """What a battery, a car or a heat pump can do. Sent only to commit diesel units.

    After a step of `h` hours it holds `keep * held before + h * (what it stores - draw_kw)`. For a
    battery, the levels and the efficiency are one number each.
    """

    low_kwh: Annotated[float | Floats, "Least stored"]
    """The least that it may hold after each step."""
    high_kwh: Annotated[float | Floats, "Most stored"]
    """The most that it may hold."""
    start_kwh: Annotated[float, "Stored at the start"]
    """What it holds at the start."""
    end_kwh: Annotated[float, "Stored at the end"]
    """The least that it must hold at the end."""
    charge_efficiency: Annotated[float | Floats, "Charging efficiency"]
    """What is stored of each kWh that it draws. For a heat pump that is its COP."""
    discharge_efficiency: Annotated[float, "Discharging efficiency"]
    """The part of the energy drawn down that is delivered."""
    wear_cost_per_kwh: Annotated[float, "Wear"]
    """What each kWh that it delivers costs."""
    pv_only: Annotated[bool, "Charges from PV only"]
    """Whether it may charge from its site's PV only."""
    charge_limit_kw: Annotated[Floats, "Charging limit"]
    """The most that it can take in."""
    discharge_limit_kw: Annotated[Floats, "Discharging limit"]
    """The most that it can deliver."""
    draw_kw: Annotated[float | Floats, "Needed"] = 0.0
    """What a trip or the demand for heat takes out of it."""
    keep: Annotated[float, "Part kept in a step"] = 1.0
    """The part of its energy that does not leak in a step."""
    unmanaged_kw: Annotated[float | Floats, "Power with nothing planned"] = 0.0
    """What it draws when nothing is planned, which is part of the site's `idle_kw`."""


@message("When to run", "operator", "diesel unit")
class RunningHours(Message):
    """Whether a diesel unit is to run, in each step from the one numbered `first_hour`."""

    first_hour: Annotated[int, "From step"]
    """The first step that the order covers, counted from 0."""
    running: Bools
    """True in each step in which it is to run."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ScheduleRequest(Message):
    """Any message that a site answers with a `Plan`."""


@message("Request to plan alone", "operator", "site")
class GoAlone(ScheduleRequest):
    """Plan against the grid's tariff, without neighbours."""

    connection_share: Annotated[float, "Share of the connection"]
    """The part of the connection's limit that the site may use, from 0 to 1."""
    spare_kw: Annotated[Floats | None, "Spare power"] = None
    """What the group can spare beyond that, for a site that has to refill its device."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Revision(ScheduleRequest):
    """Any request for a further plan, after the one for going alone, which is number 0."""

    plan_number: int = 0
    """The number of the plan that is asked for."""
    best_plan: Annotated[int, "Best plan so far"] = 0
    """The plan that is part of the best schedule so far. The site may forget the others."""


@message("Prices", "operator", "site")
class PriceSignal(Revision):
    """Plan at the community's prices, staying near a target: the site's step of sharing ADMM.

    A net position `x` costs, per hour,

        price * x + fee * |x| + stiffness / (2 * share) * (x - target_kw)^2
    """

    price: Floats
    """The marginal cost at the site's meter, which on one connection is the community's price."""
    fee: Annotated[Floats, "Fading fee on trade", PER_KWH]
    """On each kWh that enters or leaves the site. It fades, and is never billed."""
    stiffness: Annotated[Floats, "Cost of missing the target", PER_KWH_AND_KW]
    """The penalty weight: the price per kWh for each kW by which the group strays."""
    share: Annotated[float, "Share of the adjustment"]
    """The site's part of the group's flexibility, from 0 to 1."""
    target_kw: Annotated[Floats, "Target net load"]
    """The net position that would balance the group."""


@message("Allotment", "operator", "site")
class Allotment(Revision):
    """Plan against a slice of the community's supply curve, so that all plans fit together.

    `prices[j]` applies to a net position between `kinks_kw[j - 1]` and `kinks_kw[j]`, where
    `kinks_kw = anchor_kw + share * headroom_kw`.
    """

    prices: Floats
    """The merit order, ascending, shape `(pieces, steps)`."""
    headroom_kw: Annotated[Floats, "Room to each next price"]
    """From the group's latest demand to each change of price, shape `(pieces - 1, steps)`."""
    anchor_kw: Annotated[Floats, "Latest net load"]
    """The site's latest net position."""
    share: Annotated[Floats, "Share of the adjustment"]
    """The site's part of the headroom in each step."""

    @property
    def kinks_kw(self) -> Floats:
        """The net positions at which the price changes, shape `(pieces - 1, steps)`."""
        return self.anchor_kw + self.share * self.headroom_kw


@message("Price check", "certificate", "site")
class PriceCheck(ScheduleRequest):
    """Plan at these prices alone. The certificate asks this, outside the rounds."""

    price: Floats
    """Paid for each kWh drawn, and received for each kWh delivered."""


@message("Plan", "site", "operator")
class Plan(Message):
    """The net position that a site intends, and the wear and investment that it would bear."""

    net_kw: Annotated[Floats, "Net load"]
    """Its net position in each step."""
    wear_cost: Annotated[float, "Wear and investment", MONEY]
    """The plan's wear and investment, as money over the whole period."""
    held_pv_kw: Annotated[Floats | None, "Output that may not be cut"] = None
    """The part of `curtailable_kw` that the plan has cut already, or needs, or that is a reading.

    It is negative where PV or wind of a chosen size adds to what may be curtailed.
    """


@message("Chosen plan", "operator", "site")
class JointSchedule(Message):
    """The site's plan that the operator has chosen, and the load that it would leave unserved."""

    net_kw: Annotated[Floats, "Net load"]
    """The net position of that plan."""
    unserved_kwh: Annotated[float, "Energy not served"]
    """The energy that the site would go without, in all."""
    unserved_kw: Annotated[Floats, "Load not served"]
    """The same, as power in each step."""
    plan_number: int
    """Which of the site's plans it is. Number 0 is the one for going alone."""


@message("Order", "operator", "diesel unit")
class DieselOrder(Message):
    """What a diesel unit delivers under the joint schedule."""

    output_kw: Floats
    """Zero where it is off."""
