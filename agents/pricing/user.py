"""A household that times part of its load to suit the prices."""

from dataclasses import dataclass, replace
from typing import Protocol

import mesa
import numpy as np
from numpy.typing import ArrayLike

from ...environment import InputError
from ...solvers.arrays import Floats
from ...solvers.demand.water_filling import Loads, cheapest_loads
from ..participant import Participant
from .messages import LoadPlan, Quote

DISCOMFORT = 0.02


@dataclass(frozen=True)
class UserData:
    """A user's private data. Power is in kW: a number, or shape `(hours,)`."""

    name: str
    """Unique among the members."""
    fixed_kw: ArrayLike
    """The load that cannot move."""
    shiftable_kw: ArrayLike = 0.0
    """The load that can move within its day, at the times that the user prefers."""
    max_shiftable_kw: ArrayLike = np.inf
    """The most shiftable load in any hour."""
    discomfort: float = DISCOMFORT
    """Moving load costs the user `discomfort / 2` times the square of each hour's change."""


class _Today(Protocol):
    """Whoever keeps the loads of the day being played, with a row per user."""

    today: Loads


class User(Participant):
    """Answers each quote with its cheapest day (Naz et al.). Override `respond` for another rule.

    It picks a shiftable load `z` between 0 and `max_shiftable_kw`, with the same energy as
    `preferred_kw`. With `x = fixed_kw + z`, it minimises

        sum(price * x + own_slope / 2 * x^2 + (discomfort + inertia) / 2 * (z - preferred_kw)^2)

    Its series cover the day being played, shape `(hours,)`. `data` is its `UserData`.
    """

    def __init__(self, model: mesa.Model, data: UserData) -> None:
        super().__init__(model, data.name)
        self.data = data
        self._place: tuple[_Today, int] | None = None

    def join(self, crowd: _Today, row: int) -> None:
        """Take a row in the arrays through which all users answer at once."""
        self._place = crowd, row

    @property
    def fixed_kw(self) -> Floats:
        """The fixed load in each hour of the day being played."""
        return self._today.fixed_kw[0]

    @property
    def preferred_kw(self) -> Floats:
        """The shiftable load of the day being played, at the preferred times."""
        return self._today.preferred_kw[0]

    @property
    def max_shiftable_kw(self) -> Floats:
        """The cap on the shiftable load in each hour of the day being played."""
        return self._today.max_shiftable_kw[0]

    def respond(self, quote: Quote) -> Floats:
        """The shiftable load `z` in kW, shape `(hours,)`, that suits the user under that quote."""
        load_kw, _ = cheapest_loads(self._today, quote.price, quote.own_slope, quote.inertia)
        return load_kw[0] - self.fixed_kw

    def plan(self, quote: Quote) -> LoadPlan:
        """Answer a quote, after checking that what `respond` asks for is possible."""
        shiftable_kw = self._checked_response(quote)
        return LoadPlan(
            sender=self.name,
            receiver=quote.sender,
            load_kw=self.fixed_kw + shiftable_kw,
            flexibility=self._flexibility(quote, shiftable_kw),
        )

    @property
    def _today(self) -> Loads:
        if self._place is None:
            raise InputError(f"user '{self.name}' takes part in no game yet, so it has no day.")
        group, row = self._place
        return group.today.rows(row, row + 1)

    def _flexibility(self, quote: Quote, shiftable_kw: Floats) -> Floats:
        """That of the standard rule, scaled by how far this rule moves for a nudge of the price."""
        free = (shiftable_kw > 0) & (shiftable_kw < self.max_shiftable_kw)
        standard = free / (quote.own_slope + self.data.discomfort + quote.inertia)
        if free.sum() < 2:
            return standard
        nudge = 1e-7 * shiftable_kw.max() / standard.max() * np.cos(np.arange(len(free)))
        expected_kw = standard * (standard @ nudge / standard.sum() - nudge)
        moved_kw = self._checked_response(replace(quote, price=quote.price + nudge)) - shiftable_kw
        # Rounded, so that the noise of the nudge does not make a standard rule look different.
        return standard * max(round(float((moved_kw @ nudge) / (expected_kw @ nudge)), 2), 0.0)

    def _checked_response(self, quote: Quote) -> Floats:
        shiftable_kw = np.array(self.respond(quote), dtype=float)
        most_kw, energy_kwh = self.max_shiftable_kw, self.preferred_kw.sum()
        slack = 1e-7 * (1 + energy_kwh)
        if shiftable_kw.shape != most_kw.shape or not np.isfinite(shiftable_kw).all():
            fault = f"something other than {len(most_kw)} finite values, one per hour"
        elif (broken := (shiftable_kw < -slack) | (shiftable_kw > most_kw + slack)).any():
            hour = broken.argmax()
            fault = f"{shiftable_kw[hour]:.4g} kW in hour {hour}, where 0 to "
            fault += f"{most_kw[hour]:.4g} is possible"
        elif abs(shiftable_kw.sum() - energy_kwh) > slack:
            fault = f"{shiftable_kw.sum():.6g} kWh, where the day needs {energy_kwh:.6g}"
        else:
            # Adding and removing the fixed load leaves specks beside a cap.
            return np.where(shiftable_kw > most_kw - 1e-7 * slack, most_kw, shiftable_kw)
        raise InputError(f"user '{self.name}' answered a quote with {fault}.")
