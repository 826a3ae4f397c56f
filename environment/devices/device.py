"""What the rounds need to know of anything whose power can be planned."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.merging import waste_kw
from ...solvers.storage.store import Store
from ..tariffs.items import Charge

WEAR, DEVICE_WEAR = "battery wear", "device wear"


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


class Signal(Protocol):
    """What a net position `x` costs in a price round. See `PriceSignal`."""

    @property
    def price(self) -> Floats: ...
    @property
    def fee(self) -> Floats: ...
    @property
    def stiffness(self) -> Floats: ...
    @property
    def share(self) -> float: ...
    @property
    def target_kw(self) -> Floats: ...


class Slice(Protocol):
    """What it costs in an allotment round. See `Allotment`."""

    @property
    def prices(self) -> Floats: ...
    @property
    def kinks_kw(self) -> Floats: ...


class Turn(NamedTuple):
    """One device's turn to answer, while the others behind its meter keep their latest powers.

    Attributes:
        beside_kw: The site's net position without this device.
        latest_kw: Its own latest power.
        tie: A tiny cost per kWh delivered, so that a store rests where working gains nothing.
        is_late: Whether the game has gone on so long that a more exact answer pays.
    """

    beside_kw: Floats
    latest_kw: Floats
    tie: float = 0.0
    is_late: bool = False


class Window(NamedTuple):
    """Some days of a longer run, and how a device stands as they begin.

    Attributes:
        steps: On the device's own clock.
        known: The steps whose arrivals, such as a car's, are known.
        stored_kwh: What it holds.
        so_far_kw: What it has drawn in all earlier steps, if it has no store.
        series: Its `uncertain` series over those steps, as forecast or as they came.
    """

    steps: slice
    known: slice
    stored_kwh: float
    so_far_kw: Floats
    series: Floats


class Flexible(Device):
    """A `Device` as the rounds use it. Gridpact's own subclass this, and a user's is wrapped."""

    is_load: ClassVar[bool] = True
    """Whether the results show it in a column of its name, and what it draws may go unserved."""
    is_eager = False
    """Whether it charges at once when unmanaged, rather than as late as it can."""
    level_column: str | None = None
    """The column that shows what it holds, if any."""
    is_own: ClassVar[bool] = False
    """Whether a user's code answers for it."""

    @cached_property
    def reach_kw(self) -> float:
        """Half the widest range of its power, with rounding taken as none."""
        lowest_kw, highest_kw = self.limits_kw
        width_kw = float((highest_kw - lowest_kw).max())
        return width_kw / 2 if width_kw > 1e-9 * np.abs(highest_kw).max() else 0.0

    @property
    def stores(self) -> tuple[Store, ...]:
        """Its equations, for a MILP and for reacting within the day; none if they are not known."""
        return ()

    @property
    def uncertain(self) -> tuple[Floats, ...]:
        """The series that have to be forecast, day by day."""
        return ()

    def priced(self, signal: Signal, turn: Turn) -> Floats:
        """Its answer in a price round."""
        return self.nearest(*pull_of(signal, turn))

    def allotted(self, given: Slice, turn: Turn) -> Floats:
        """Its answer in an allotment round. One that knows plain prices only keeps its plan."""
        return turn.latest_kw

    def least_cost(self, price: Floats) -> Floats:
        """What its cheapest schedule costs per hour at those prices: its part of the bound."""
        wear = self.wear(power_kw := self.cheapest(price))
        return price * power_kw if wear is None else price * power_kw + wear

    def waste_kw(self, power_kw: Floats) -> Floats | float:
        """What it could lose by charging and discharging at once, at the size of that plan."""
        return sum(map(waste_kw, self.stores), 0.0)

    def charges(self, power_kw: Floats) -> Iterator[Charge]:
        """Its lines on its owner's bill."""
        if (wear := self.wear(power_kw)) is not None:
            yield Charge(DEVICE_WEAR, "wear", "kWh", np.abs(power_kw), rate=wear)

    def during(self, window: Window) -> "Flexible":
        """Itself for planning those days."""
        raise NotImplementedError

    def as_it_comes(self, window: Window) -> "Flexible":
        """Itself for playing them."""
        return self.during(window)

    def arriving(self, steps: slice) -> list[int]:
        """Those of the steps in which it learns of a new demand."""
        return []


def pull_of(signal: Signal, turn: Turn) -> tuple[Floats, Floats]:
    """A signal as the arguments of `nearest`."""
    stiffness = signal.stiffness / signal.share
    return signal.target_kw - signal.price / stiffness - turn.beside_kw, stiffness


def least_free_kw(given: Slice) -> Floats:
    """The lowest net position at which feeding in costs nothing."""
    return np.where(given.prices[:-1] < 0, given.kinks_kw, -np.inf).max(axis=0)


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
