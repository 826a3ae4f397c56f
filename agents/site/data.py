"""What a site knows of itself, and nobody else does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...environment import Battery, Device, Diesel, Environment, InputError
from ...environment.devices.battery import NO_BATTERY
from ...environment.devices.choice import Choice, Purchase
from ...environment.devices.device import Flexible
from ...environment.devices.own_device import OwnDevice
from ...environment.devices.sized import SizedBattery, SizedDevice, SizedGenerator
from ...environment.premises import Premises, spare_of
from ...solvers.arrays import Bools, Floats


@dataclass(frozen=True)
class SiteData:
    """A site's private data.

    Attributes:
        name: Unique among the members.
        load_kw: The demand: a number, or shape `(steps,)`.
        pv_kw: What the PV could deliver, in the same form. It may be curtailed at no cost.
        battery: The site's own, if it has one.
        bargaining_power: Above 0. The saving is shared in proportion to these.
        diesel: The site's own generator, if it has one.
        overlap_kw: What its meter shows in both directions within a step, on top of `load_kw` and
            `pv_kw`. It is billed both ways, and neither stored nor shared.
        wind_kw: What its turbines could deliver, in the same form as `pv_kw`.
        devices: Its cars, its heat pump and any `Device` of your own, over the same steps.
        choices: PV, wind or a battery that it may build, at a size that it chooses in the rounds.
        purchases: Those of its PV, wind and battery whose cost counts in the rounds.
        measured_kw: The part of `pv_kw` that its meter has recorded as fed in. That is a fact, and
            is curtailed only as far as its share of a limited connection cannot carry it.
    """

    name: str
    load_kw: ArrayLike
    pv_kw: ArrayLike = 0.0
    battery: Battery | None = None
    bargaining_power: float = 1.0
    diesel: Diesel | None = None
    overlap_kw: ArrayLike | None = None
    wind_kw: ArrayLike | None = None
    devices: Sequence[Device] = ()
    choices: Sequence[Choice] = ()
    purchases: Sequence[Purchase] = ()
    measured_kw: ArrayLike | None = None

    def with_sizes(self, sizes: Mapping[str, float]) -> "SiteData":
        """The site once it has built its choices of those kinds, in kW or kWh."""
        data = replace(self, choices=[one for one in self.choices if one.kind not in sizes])
        for choice in (one for one in self.choices if one.kind in sizes):
            size = sizes[choice.kind]
            data = replace(
                data, purchases=[*data.purchases, Purchase(choice.kind, size, choice.costs)]
            )
            if isinstance(choice.unit, Battery):
                data = replace(data, battery=choice.battery(size))
            elif choice.kind == "pv":
                data = replace(data, pv_kw=np.add(data.pv_kw, size * choice.unit))
            else:
                given_kw = 0.0 if data.wind_kw is None else data.wind_kw
                data = replace(data, wind_kw=np.add(given_kw, size * choice.unit))
        return data


def premises_of(data: SiteData, environment: Environment) -> Premises:
    def checked(series: ArrayLike | None, what: str) -> Any:
        label = f"the {what} of site '{data.name}'"
        return None if series is None else environment.hourly_kw(series, label)

    clock, grid = environment.clock, environment.grid_of(data.name)
    load_kw, pv_kw = checked(data.load_kw, "load"), checked(data.pv_kw, "PV")
    wind_kw, measured_kw = checked(data.wind_kw, "wind"), checked(data.measured_kw, "injection")
    output_kw = pv_kw if wind_kw is None else pv_kw + wind_kw
    may_curtail = environment.may_curtail(data.name)
    itself = may_curtail if environment.sharing else grid.weighs_curtailment(clock)
    sized = _sized(data, environment, output_kw, may_curtail)
    most_kw = sum((-one.limits_kw[0] for one in sized if one.name != "battery"), output_kw)
    battery = (data.battery or NO_BATTERY).as_device(clock, most_kw)
    devices: list[Flexible] = [
        one if isinstance(one, Flexible) else OwnDevice(one, data.name, clock.steps)
        for one in data.devices
    ]
    tied = [
        place
        for place, one in enumerate(sized, 1 + len(devices))
        if isinstance(unit := one.choice.unit, Battery) and not unit.grid_charging
    ]
    if battery.store.pv_only and (sized or measured_kw is not None):
        # Its limit and its price no longer follow from the given output alone.
        battery = replace(battery, store=battery.store._replace(pv_only=False))
        spare_kw = spare_of(output_kw, measured_kw, grid, 0.0)
        tied += [0] * bool(battery.reach_kw and (sized or spare_kw[may_curtail].any()))
    return Premises(
        clock,
        grid,
        load_kw,
        pv_kw,
        wind_kw,
        checked(data.overlap_kw, "overlap"),
        measured_kw,
        (battery, *devices, *sized),
        may_curtail,
        may_curtail if tied else itself,
        tuple(tied),
        tuple(data.purchases),
    )


def _sized(
    data: SiteData, environment: Environment, output_kw: Floats, may_curtail: Bools
) -> list[SizedDevice]:
    kinds, who = [choice.kind for choice in data.choices], f"site '{data.name}'"
    if len(set(kinds)) < len(kinds) or ("battery" in kinds and data.battery is not None):
        raise InputError(f"{who} can have one battery, and one choice each of PV and wind.")
    per_kw = {
        choice.kind: environment.hourly_kw(choice.unit, f"the {choice.kind} per kW of {who}")
        for choice in data.choices
        if not isinstance(choice.unit, Battery)
    }
    return [
        SizedGenerator(replace(choice, unit=per_kw[choice.kind]), environment.clock, may_curtail)
        if choice.kind in per_kw
        else SizedBattery(choice, environment.clock, sum(per_kw.values(), output_kw) > 0)
        for choice in data.choices
    ]
