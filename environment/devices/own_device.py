"""The guard around a device that a user has written."""

import numpy as np

from ...solvers.arrays import Floats, read_only
from ..balance import SOURCES, USES
from ..errors import InputError
from .device import Device, Flexible, Window, outside

_FLOWS = {*SOURCES, *USES, "curtailed"}
_SOFT, _STIFF = 1e-5, 1e6


class OwnDevice(Flexible):
    """A user's device, whose every answer is checked before the rounds rely on it."""

    is_own = True

    def __init__(self, device: Device, site: str, steps: int) -> None:
        needed = "name", "limits_kw", "unmanaged", "cheapest", "nearest", "fault", "wear", "columns"
        if missing := [one for one in needed if getattr(device, one, None) is None]:
            raise InputError(
                f"site '{site}': its {type(device).__name__} has no {missing[0]}, which a Device "
                "needs."
            )
        self._device, self._steps, self._site = device, steps, site
        self._who = f"the {device.name} of site '{site}'"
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

    def during(self, window: Window) -> Flexible:
        """By its own `during(steps, so_far_kw)` if it has one, which is far quicker."""
        if own := getattr(self._device, "during", None):
            steps = window.steps
            part = own(steps, read_only(window.so_far_kw))
            return OwnDevice(part, self._site, steps.stop - steps.start)
        return _Part(self, window)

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


class _Part(Flexible):
    """Some steps of a device that only knows the whole run.

    It is asked for its nearest schedule, with a stiff pull to what it has done before those steps,
    and next to none after them.
    """

    is_own = True

    def __init__(self, whole: OwnDevice, window: Window) -> None:
        self._whole, self._steps = whole, window.steps
        self._wanted_kw = whole.unmanaged()
        self._wanted_kw[: window.steps.start] = window.so_far_kw

    @property
    def name(self) -> str:
        return self._whole.name

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        lowest_kw, highest_kw = self._whole.limits_kw
        return lowest_kw[self._steps], highest_kw[self._steps]

    def unmanaged(self) -> Floats:
        wanted_kw = self._wanted_kw[self._steps]
        return self.nearest(wanted_kw, np.ones(len(wanted_kw)))

    def cheapest(self, price: Floats) -> Floats:
        softest = _SOFT * (np.abs(price).max() or 1.0) / (self._whole.reach_kw or 1.0)
        return self.nearest(self._wanted_kw[self._steps] - price / softest, softest + 0 * price)

    def nearest(self, wanted_kw: Floats, stiffness: Floats) -> Floats:
        pulls = np.full(len(self._wanted_kw), _SOFT * stiffness.min())
        pulls[: self._steps.start] = _STIFF * (stiffness * (1 + np.abs(wanted_kw))).max()
        pulls[self._steps] = stiffness
        return self._whole.nearest(self._within(wanted_kw), pulls)[self._steps]

    def wear(self, power_kw: Floats) -> Floats | None:
        wear = self._whole.wear(self._within(power_kw))
        return None if wear is None else wear[self._steps]

    def _within(self, power_kw: Floats) -> Floats:
        whole_kw = self._wanted_kw.copy()
        whole_kw[self._steps] = power_kw
        return whole_kw
