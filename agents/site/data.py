"""What a site knows of itself, and nobody else does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...environment import Battery, Device, Diesel, Environment, InputError
from ...environment.devices.battery import NO_BATTERY
from ...environment.devices.choice import Choice, Purchase
from ...environment.devices.sized import SizedBattery, SizedDevice, SizedGenerator
from ...environment.devices.tank import TankDevice
from ...environment.network.meters import is_metered
from ...environment.own_device import OwnDevice
from ...environment.premises import Premises
from ...solvers.arrays import Floats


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
            is curtailed only behind a connection with a limit on exports.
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
    def checked(series: ArrayLike, what: str) -> Floats:
        return environment.hourly_kw(series, f"the {what} of site '{data.name}'")

    clock, metered = environment.clock, is_metered(environment)
    load_kw, pv_kw = checked(data.load_kw, "load"), checked(data.pv_kw, "PV")
    wind_kw = None if data.wind_kw is None else checked(data.wind_kw, "wind")
    output_kw = pv_kw if wind_kw is None else pv_kw + wind_kw
    measured_kw = None
    if data.measured_kw is not None and np.isinf(environment.grid_of(data.name).export_limit_kw):
        measured_kw = np.minimum(checked(data.measured_kw, "injection"), output_kw)
    spare_kw = output_kw if measured_kw is None else output_kw - measured_kw
    curtailable_kw = spare_kw * (metered and environment.may_curtail(data.name))
    battery = (data.battery or NO_BATTERY).as_device(clock, output_kw)
    if measured_kw is not None and measured_kw.any():  # Storing that does avoid a negative price.
        battery = replace(battery, store=battery.store._replace(pv_only=False))
    devices = (
        one if isinstance(one, TankDevice) else OwnDevice(one, data.name, clock.steps)
        for one in data.devices
    )
    return Premises(
        clock,
        environment.grid_of(data.name),
        load_kw,
        pv_kw,
        wind_kw,
        None if data.overlap_kw is None else checked(data.overlap_kw, "overlap"),
        battery,
        (*devices, *_sized(data, environment)),
        metered,
        curtailable_kw if curtailable_kw.any() else None,
        tuple(data.purchases),
        measured_kw,
    )


def _sized(data: SiteData, environment: Environment) -> list[SizedDevice]:
    kinds, who = [choice.kind for choice in data.choices], f"site '{data.name}'"
    if len(set(kinds)) < len(kinds) or ("battery" in kinds and data.battery is not None):
        raise InputError(f"{who} can have one battery, and one choice each of PV and wind.")
    batteries = [data.battery, *(choice.unit for choice in data.choices)]
    if kinds and any(isinstance(one, Battery) and not one.grid_charging for one in batteries):
        raise InputError(
            f"{who}: a battery with grid_charging = false cannot stand beside a size that is to be "
            "chosen, because the sizes are chosen one at a time. Give the sizes, or allow it."
        )
    devices: list[SizedDevice] = []
    for choice in data.choices:
        if isinstance(choice.unit, Battery):
            devices.append(SizedBattery(choice, environment.clock))
        else:
            output_kw = environment.hourly_kw(choice.unit, f"the {choice.kind} per kW of {who}")
            choice, may_curtail = (
                replace(choice, unit=output_kw),
                environment.may_curtail(data.name),
            )
            devices.append(SizedGenerator(choice, environment.clock, may_curtail))
    return devices
