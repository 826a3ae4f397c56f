"""The guard around a device that a user has written."""

import numpy as np

from ..solvers.arrays import Floats, read_only
from .billing.balance import SOURCES, USES
from .devices.device import Device, outside
from .errors import InputError

_FLOWS = {*SOURCES, *USES, "curtailed"}


class OwnDevice(Device):
    """A user's device, whose every answer is checked before the rounds rely on it."""

    def __init__(self, device: Device, site: str, steps: int) -> None:
        needed = "name", "limits_kw", "unmanaged", "cheapest", "nearest", "fault", "wear", "columns"
        if missing := [one for one in needed if getattr(device, one, None) is None]:
            raise InputError(
                f"site '{site}': its {type(device).__name__} has no {missing[0]}, which a Device "
                "needs."
            )
        self._device, self._steps, self._who = device, steps, f"the {device.name} of site '{site}'"
        if (
            not isinstance(device.name, str)
            or not device.name.isidentifier()
            or device.name in _FLOWS
        ):
            raise InputError(
                f"{self._who} needs another name: one word that no flow has, such as 'washer'."
            )
        lowest_kw, highest_kw = (
            self._series("limits_kw", np.zeros(steps) + kw if np.ndim(kw) == 0 else kw)
            for kw in device.limits_kw
        )
        self._limits_kw = lowest_kw, highest_kw

    @property
    def name(self) -> str:
        return self._device.name

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        return self._limits_kw

    def unmanaged(self) -> Floats:
        return self._checked("unmanaged", self._device.unmanaged())

    def cheapest(self, price: Floats) -> Floats:
        return self._checked("cheapest", self._device.cheapest(read_only(price)))

    def nearest(self, wanted_kw: Floats, stiffness: Floats) -> Floats:
        return self._checked("nearest", self._device.nearest(wanted_kw, stiffness))

    def fault(self, power_kw: Floats) -> str | None:
        slack = 1e-9 * (1 + np.abs(self._limits_kw).max())
        return outside("kW", power_kw, *self._limits_kw, slack) or self._device.fault(power_kw)

    def wear(self, power_kw: Floats) -> Floats | None:
        wear = self._device.wear(power_kw)
        return None if wear is None else self._series("wear", wear)

    def columns(self, power_kw: Floats) -> dict[str, Floats]:
        given = self._device.columns(power_kw)
        for taken in given.keys() & {
            "time",
            "agent",
            "weight",
            "stored_kwh",
            f"{self.name}_kw",
            *(f"{flow}_kw" for flow in _FLOWS),
        }:
            raise InputError(f"{self._who} gives the column '{taken}', which is taken. Rename it.")
        return {column: self._series("columns", values) for column, values in given.items()}

    def _checked(self, question: str, answer: Floats) -> Floats:
        if fault := self.fault(power_kw := self._series(question, answer)):
            raise InputError(f"{self._who} answered {question} with {fault}.")
        return power_kw

    def _series(self, question: str, answer: Floats) -> Floats:
        values = np.array(answer, dtype=float)
        if values.shape != (self._steps,) or not np.isfinite(values).all():
            raise InputError(
                f"{self._who} answered {question} with something other than {self._steps} finite "
                "values, one per step."
            )
        return values
