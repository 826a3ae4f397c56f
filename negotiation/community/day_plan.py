"""One day as it is known at midnight, and the plan that is agreed for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...agents.reacting.situation import Actions, Control, Expected
from ...environment.billing.missing_energy import Missing, missing_energy
from ...environment.billing.real_time import PlayedSteps
from ...solvers.arrays import Floats
from .forecasts import Profiles
from .parties import Parties
from .sides import Side


@dataclass(frozen=True)
class Day:
    """Plans cover the steps of `expected_ahead`, whose first day is played."""

    together: Side
    alone: Side | None
    """As it would be, had each party gone alone all along; None if nobody asks."""
    expected_ahead: Profiles
    margins_kw: Floats
    lost_kwh: tuple[Floats, Floats] | None = None
    """On the run's last day only: the load that each party has lost, together and alone."""

    @property
    def parties(self) -> Parties:
        return self.together.parties

    @property
    def control(self) -> Control:
        return self.parties.members.community.operation.control

    @property
    def first(self) -> slice:
        """Today, among the steps ahead."""
        return slice(self.together.count)

    @cached_property
    def expected(self) -> Profiles:
        return self.expected_ahead.during(self.first)

    def missing(self, played: PlayedSteps, is_alone: bool = False) -> Missing:
        """What the batteries lack if the run ends with this day."""
        if self.lost_kwh is None:
            return Missing(*np.zeros((len(Missing._fields), len(played.load_kw))))
        side = self.together
        return missing_energy(
            side.played, side.equipment(False), played, self.lost_kwh[is_alone], is_alone
        )


@dataclass(frozen=True)
class DayPlan:
    """All is on forecasts. Arrays are for today alone, with a row per user or per party."""

    day: Day
    users_kw: Floats
    base: Floats
    """The users' base prices."""
    together: Expected
    alone: Expected | None
    actions: Actions
    planned: PlayedSteps
    """How today would go with those actions, if the forecasts came true."""
    payments: Floats
    """What each party has agreed to pay towards the planned grid bill."""
    max_regret: float
    gap: float
    unsettled: list[str]
    """The games that did not converge."""

    @property
    def price(self) -> Floats:
        """The community's price."""
        return self.together.price[self.day.first]
