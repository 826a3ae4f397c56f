"""What the rounds need to know of anything whose power can be planned."""

from typing import Protocol

from ...solvers.arrays import Floats


class Device(Protocol):
    """Flexible equipment behind a meter, over the steps of one clock. It never changes.

    A schedule `power_kw` has shape `(steps,)`, and is positive when the device draws power. The
    schedules that it can follow must form a convex set. Subclass this to get the last three
    methods.
    """

    @property
    def name(self) -> str:
        """The results show its power as `NAME_kw`, added up over a site's devices of that name."""

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that it can draw in each step."""

    def unmanaged(self) -> Floats:
        """The schedule that it follows when nothing is planned."""

    def cheapest(self, price: Floats, /) -> Floats:
        """The schedule that costs least at those prices per kWh, wear included.

        The lower bound rests on this being exact.
        """

    def nearest(self, wanted_kw: Floats, stiffness: Floats, /) -> Floats:
        """The schedule with the least `sum(stiffness / 2 * (power_kw - wanted_kw)^2 + wear)`."""

    def fault(self, power_kw: Floats, /) -> str | None:
        """The first rule beyond `limits_kw` that a schedule breaks, in words and with its step."""
        return None

    def wear(self, power_kw: Floats, /) -> Floats | None:
        """What following a schedule costs per hour in each step; None if it is always free."""
        return None

    def columns(self, power_kw: Floats, /) -> dict[str, Floats]:
        """What else the results show of a schedule, by column name."""
        return {}


def outside(
    what: str,
    values: Floats,
    lowest: Floats,
    highest: Floats,
    slack: float,
    step_word: str = "step",
) -> str | None:
    """The first of those values that is out of its range, in words."""
    if not (broken := (values < lowest - slack) | (values > highest + slack)).any():
        return None
    step = broken.argmax()
    return (
        f"{values[step]:.4g} {what} in {step_word} {step}, "
        f"where {lowest[step] + 0:.4g} to {highest[step]:.4g} is possible"
    )
