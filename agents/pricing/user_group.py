"""All users answering at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...environment import Clock, InputError
from ...solvers.arrays import Bools, Floats, read_only
from ...solvers.demand.water_filling import Loads, cheapest_loads, loads_in_turn
from ..messages.base import Bundle
from .messages import LoadPlan, PreferredLoad, Quote
from .user import User


class UserGroup:
    """The users of a run. Each row uses that user's data and message only.

    Standard users answer through one compiled call. A user with its own `respond` is asked by
    itself. Data with which a day could not be played is refused here, before any round.
    """

    def __init__(self, users: Sequence[User], clock: Clock, slope: Floats) -> None:
        self.users, self._clock = list(users), clock
        self.names = [user.name for user in users]
        self.custom = [row for row, user in enumerate(users) if user.overrides(User, "respond")]
        self.loads = Loads(
            self._stacked("fixed_kw"),
            self._stacked("shiftable_kw"),
            self._stacked("max_shiftable_kw"),
            read_only([user.data.discomfort for user in users]),
        )
        """The whole run's loads, as they really are."""
        self._check_discomfort(slope)
        self._check_caps()
        for row, user in enumerate(users):
            user.join(self, row)
        self.start_day(clock.day_steps[0])

    def start_day(
        self, hours: slice, fixed_kw: Floats | None = None, preferred_kw: Floats | None = None
    ) -> None:
        """Turn to those hours of the run. Forecasts, a row per user, may stand in for the loads.

        Forecast shiftable energy that cannot fit under a user's caps is scaled down until it does.
        """
        most_kw = self.loads.max_shiftable_kw[:, hours]
        if preferred_kw is None:
            preferred_kw = self.loads.preferred_kw[:, hours]
        else:
            wanted_kwh = preferred_kw.sum(axis=1, keepdims=True)
            fitting_kwh = np.minimum(wanted_kwh, most_kw.sum(axis=1, keepdims=True))
            preferred_kw = preferred_kw * (fitting_kwh / np.where(wanted_kwh > 0, wanted_kwh, 1))
        fixed_kw = self.loads.fixed_kw[:, hours] if fixed_kw is None else fixed_kw
        self.today = Loads._make(
            map(read_only, (fixed_kw, preferred_kw, most_kw, self.loads.discomfort))
        )

    def introduce(self, operator: str) -> Bundle[PreferredLoad]:
        each = {"load_kw": self.today.fixed_kw + self.today.preferred_kw}
        return Bundle(PreferredLoad, self.names, operator, each=each)

    def plan(self, quote: Quote) -> Bundle[LoadPlan]:
        """Everyone's answer to one announcement."""
        load_kw, flexibility = cheapest_loads(
            self.today, quote.price, quote.own_slope, quote.inertia
        )
        for row in self.custom:
            plan = self.users[row].plan(quote)
            load_kw[row], flexibility[row] = plan.load_kw, plan.flexibility
        return self._plans(quote.sender, load_kw, flexibility)

    def take_turns(
        self, operator: str, base: Floats, slope: Floats, before_kw: Floats
    ) -> tuple[Bundle[Quote], Bundle[LoadPlan]]:
        """Each user in turn is quoted the price that the others' latest plans make, and answers."""
        load_kw, (flexibility, seen) = before_kw.copy(), np.empty((2, *before_kw.shape))
        total_kw, first = before_kw.sum(axis=0), 0
        terms: dict[str, Any] = {"own_slope": 2 * slope, "inertia": 0.0}
        for row in [*self.custom, len(self.users)]:
            rows = slice(first, row)
            load_kw[rows], flexibility[rows], seen[rows] = loads_in_turn(
                self.today.rows(first, row), base, slope, total_kw, before_kw[rows]
            )
            if row < len(self.users):
                total_kw += (load_kw[rows] - before_kw[rows]).sum(axis=0) - before_kw[row]
                seen[row] = base + slope * total_kw
                plan = self.users[row].plan(
                    Quote(sender=operator, receiver=self.names[row], price=seen[row], **terms)
                )
                load_kw[row], flexibility[row] = plan.load_kw, plan.flexibility
                total_kw += plan.load_kw
            first = row + 1
        each = {"price": seen}
        quotes = Bundle(Quote, operator, self.names, each=each, shared=terms)
        return quotes, self._plans(operator, load_kw, flexibility)

    def _plans(self, operator: str, load_kw: Floats, flexibility: Floats) -> Bundle[LoadPlan]:
        each = {"load_kw": load_kw, "flexibility": flexibility}
        return Bundle(LoadPlan, self.names, operator, each=each)

    def _stacked(self, field: str) -> Floats:
        hours = self._clock.hours
        stacked = np.empty((len(self.users), hours))
        for row, user in enumerate(self.users):
            values = np.asarray(getattr(user.data, field), dtype=float)
            if values.shape not in ((), (hours,)):
                raise InputError(
                    f"user '{user.name}': {field} has {values.size} values for {hours} hours."
                )
            stacked[row] = values
        possible = (stacked >= 0) & (np.isfinite(stacked) | (field == "max_shiftable_kw"))
        self._refuse(np.asarray(~possible.all(axis=1)), f"{field} must be finite and not negative.")
        return read_only(stacked)

    def _check_discomfort(self, slope: Floats) -> None:
        discomfort = self.loads.discomfort
        self._refuse(
            ~(np.isfinite(discomfort) & (discomfort >= 0)), "discomfort must be 0 or more."
        )
        self._refuse(
            (discomfort == 0) & (slope.min() == 0),
            "its discomfort is 0, and so is tariff.slope in some hours, which leaves it without "
            "one best schedule. Raise either above 0.",
        )

    def _check_caps(self) -> None:
        starts = self._clock.day_bounds[:-1]
        wanted_kwh = np.add.reduceat(self.loads.preferred_kw, starts, axis=1)
        room_kwh = np.add.reduceat(self.loads.max_shiftable_kw, starts, axis=1)
        days, rows = np.nonzero((wanted_kwh > room_kwh * (1 + 1e-12)).T)
        if len(days):
            day, row = days[0], rows[0]
            others = f" This happens {len(days):,} times in all." if len(days) > 1 else ""
            raise InputError(
                f"user '{self.names[row]}' has {wanted_kwh[row, day]:.6g} kWh of shiftable load on "
                f"{self._clock.days[day]}, but its max_shiftable_kw leaves room for "
                f"{room_kwh[row, day]:.6g} kWh.{others} Raise max_shiftable_kw, or make less of "
                "the load shiftable."
            )

    def _refuse(self, faulty: Bools, why: str) -> None:
        if faulty.any():
            raise InputError(f"user '{self.names[faulty.argmax()]}': {why}")
