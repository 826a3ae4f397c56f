"""The messages that lead to a joint schedule, in the order in which they first appear.

A net position is load less PV plus the device's power, in kW for each step: positive when the site
needs energy, and before any diesel or shedding. A site curtails its own PV where its meter's bill
depends on it; otherwise the operator does, afterwards. Arrays have shape `(steps,)` unless
stated, and prices are per kWh.
"""

from dataclasses import dataclass

from ...solvers.arrays import Bools, Floats
from .base import Message


@dataclass(frozen=True, kw_only=True, eq=False)
class Introduction(Message):
    """What the operator has to know about a site."""

    peak_load_kw: float
    """Its highest load, by which a limited connection is shared."""
    battery_kw: float
    """How far the net position can move from `idle_kw`."""
    grid_charging: bool
    """Whether its battery may charge from anything but its own PV."""
    idle_kw: Floats
    """The net position with the device at rest."""
    curtailable_kw: Floats
    """The PV output, in those steps only in which curtailing could matter."""
    sheddable_kw: Floats
    """The load, in those steps only in which shedding could matter."""
    wear_cost_per_kwh: float = 0.0
    """What each kWh that its battery delivers costs it."""
    refill_kwh: float = 0.0
    """What it still has to store by the end, after earlier days have drawn its device down."""
    lowest_kw: Floats | None = None
    """The least net position that it can reach in each step; sent where meters are planned for."""
    highest_kw: Floats | None = None
    """The most that it can reach."""
    overlap_kw: Floats | None = None
    """What its meter shows in both directions within a step, if it has two registers."""
    sized_kw: float | None = None
    """The part of `battery_kw` that it would only have if it built the most that it may."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DieselOffer(Message):
    """A diesel unit's range and fuel curve, and the site at which it stands."""

    site: str
    """The name of its owner."""
    min_kw: float
    """The least that it delivers while it runs."""
    capacity_kw: float
    """The most that it can deliver."""
    cost_per_kwh: float
    """The fuel for each kWh delivered."""
    cost_per_hour: float
    """The fuel for each hour of running, on top of that."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageOffer(Message):
    """What a site's battery can do. Sent only where there are diesel units to commit."""

    low_kwh: float
    """The least that it may hold."""
    high_kwh: float
    """The most that it may hold."""
    start_kwh: float
    """What it holds at the start."""
    end_kwh: float
    """The least that it must hold at the end."""
    charge_efficiency: float
    """The part of the energy taken in that is stored."""
    discharge_efficiency: float
    """The part of the energy drawn down that is delivered."""
    wear_cost_per_kwh: float
    """What each kWh that it delivers costs."""
    pv_only: bool
    """Whether it may charge from its site's PV only."""
    charge_limit_kw: Floats
    """The most that it can take in."""
    discharge_limit_kw: Floats
    """The most that it can deliver."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DemandOffer(Message):
    """What a car or a heat pump needs, and when. Sent only where there are diesel units to commit.

    It starts empty, and holds `keep * held before + gain_kwh * power - draw_kwh` after each step.
    """

    unmanaged_kw: Floats
    """What it draws when nothing is planned, which is part of the site's `idle_kw`."""
    limit_kw: Floats
    """The most that it can draw."""
    gain_kwh: Floats
    """What each kW adds to its store over the step."""
    draw_kwh: Floats
    """What a trip or the demand for heat takes out."""
    low_kwh: Floats
    """The least that it must hold after the step."""
    high_kwh: Floats
    """The most that it may hold after the step."""
    keep: float
    """The part of its energy that does not leak in a step."""


@dataclass(frozen=True, kw_only=True, eq=False)
class RunningHours(Message):
    """Whether a diesel unit is to run, in each step from the one numbered `first_hour`."""

    first_hour: int
    """The first step that the order covers, counted from 0."""
    running: Bools
    """True in each step in which it is to run."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ScheduleRequest(Message):
    """Any message that a site answers with a `Plan`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class GoAlone(ScheduleRequest):
    """Plan against the grid's tariff, without neighbours."""

    connection_share: float
    """The part of the connection's limit that the site may use, from 0 to 1."""
    spare_kw: Floats | None = None
    """What the group can spare beyond that, for a site that has to refill its device."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Revision(ScheduleRequest):
    """Any request for a further plan, after the one for going alone, which is number 0."""

    plan_number: int = 0
    """The number of the plan that is asked for."""
    best_plan: int = 0
    """The plan that is part of the best schedule so far. The site may forget the others."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PriceSignal(Revision):
    """Plan at the community's prices, staying near a target: the site's step of sharing ADMM.

    A net position `x` costs, per hour,

        price * x + fee * |x| + stiffness / (2 * share) * (x - target_kw)^2
    """

    price: Floats
    """The marginal cost at the site's meter, which on one connection is the community's price."""
    fee: Floats
    """On each kWh that enters or leaves the site. It fades, and is never billed."""
    stiffness: Floats
    """The penalty weight: the price per kWh for each kW by which the group strays."""
    share: float
    """The site's part of the group's flexibility, from 0 to 1."""
    target_kw: Floats
    """The net position that would balance the group."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Allotment(Revision):
    """Plan against a slice of the community's supply curve, so that all plans fit together.

    `prices[j]` applies to a net position between `kinks_kw[j - 1]` and `kinks_kw[j]`, where
    `kinks_kw = anchor_kw + share * headroom_kw`.
    """

    prices: Floats
    """The merit order, ascending, shape `(pieces, steps)`."""
    headroom_kw: Floats
    """From the group's latest demand to each change of price, shape `(pieces - 1, steps)`."""
    anchor_kw: Floats
    """The site's latest net position."""
    share: Floats
    """The site's part of the headroom in each step."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PriceCheck(ScheduleRequest):
    """Plan at these prices alone. The certificate asks this, outside the rounds."""

    price: Floats
    """Paid for each kWh drawn, and received for each kWh delivered."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Message):
    """The net position that a site intends, and the wear and investment that it would bear."""

    net_kw: Floats
    """Its net position in each step."""
    wear_cost: float
    """The plan's wear and investment, as money over the whole period."""
    held_pv_kw: Floats | None = None
    """Curtailable PV that the plan needs, because its device may not draw from the grid.

    It is negative where PV or wind of a chosen size adds to what may be curtailed.
    """


@dataclass(frozen=True, kw_only=True, eq=False)
class JointSchedule(Message):
    """The site's plan that the operator has chosen, and the load that it would leave unserved."""

    net_kw: Floats
    """The net position of that plan."""
    unserved_kwh: float
    """The energy that the site would go without, in all."""
    unserved_kw: Floats
    """The same, as power in each step."""
    plan_number: int
    """Which of the site's plans it is. Number 0 is the one for going alone."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DieselOrder(Message):
    """What a diesel unit delivers under the joint schedule."""

    output_kw: Floats
    """Zero where it is off."""
