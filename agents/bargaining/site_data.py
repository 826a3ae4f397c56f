"""What a site knows of itself, and nobody else does."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ...environment import Battery, Device, Diesel, Environment
from ...environment.accounting.meters import is_metered
from ...environment.devices.tank import TankDevice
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


def premises_of(
    data: SiteData,
    environment: Environment,
    load_kw: ArrayLike,
    pv_kw: ArrayLike,
    battery: Battery,
    devices: Sequence[Device],
) -> Premises:
    """The last four take the place of those in `data`, because a site may have replaced them."""

    def checked(series: ArrayLike, what: str) -> Floats:
        return environment.hourly_kw(series, f"the {what} of site '{data.name}'")

    clock, metered = environment.clock, is_metered(environment)
    load_kw, pv_kw = checked(load_kw, "load"), checked(pv_kw, "PV")
    wind_kw = None if data.wind_kw is None else checked(data.wind_kw, "wind")
    output_kw = pv_kw if wind_kw is None else pv_kw + wind_kw
    curtailable_kw = output_kw * (metered and environment.may_curtail(data.name))
    return Premises(
        clock,
        environment.grid_of(data.name),
        load_kw,
        pv_kw,
        wind_kw,
        None if data.overlap_kw is None else checked(data.overlap_kw, "overlap"),
        battery.as_device(clock, output_kw),
        tuple(
            one if isinstance(one, TankDevice) else OwnDevice(one, data.name, clock.steps)
            for one in devices
        ),
        metered,
        curtailable_kw if curtailable_kw.any() else None,
    )
