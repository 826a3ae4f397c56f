"""One day as it is known at midnight, and the plan that is agreed for it."""

from dataclasses import dataclass
from functools import cached_property

from ...environment import Environment
from ...environment.accounting.real_time import PlayedSteps, play_steps
from ...solvers.arrays import Floats
from .forecasts import Profiles
from .missing_energy import Ending, Missing
from .parties import Parties


@dataclass(frozen=True)
class Day:
    """Plans cover `ahead`, whose first day is played. `steps` is that day on the whole clock."""

    parties: Parties
    steps: slice
    ahead: Environment
    expected_ahead: Profiles
    together_kwh: Floats
    """The energy in each party's battery."""
    alone_kwh: Floats
    """What that would be, had the party gone alone all along."""
    ending: Ending | None = None
    """On the run's last day only."""

    @property
    def first(self) -> slice:
        """Today, among the steps ahead."""
        return slice(self.steps.stop - self.steps.start)

    @cached_property
    def today(self) -> Environment:
        return self.ahead.during(self.first)

    @cached_property
    def expected(self) -> Profiles:
        return self.expected_ahead.during(self.first)

    def play(self, profiles: Profiles, users_kw: Floats, battery_kw: Floats) -> PlayedSteps:
        """All parties' planned battery power under those loads and outputs."""
        equipment = [self.parties.equipment(*own) for own in enumerate(self.together_kwh)]
        load_kw, output_kw = self.parties.load_and_output_kw(profiles, users_kw)
        return play_steps(self.today, equipment, load_kw, output_kw, battery_kw[:, self.first])

    def play_alone(
        self, row: int, stored_kwh: float, load_kw: Floats, output_kw: Floats, battery_kw: Floats
    ) -> PlayedSteps:
        """The same for one party, on its own share of the connection."""
        rows = load_kw[None], output_kw[None], battery_kw[None, self.first]
        share = self.parties.agents[row].connection_share
        return play_steps(self.today, [self.parties.equipment(row, stored_kwh)], *rows, share)

    def missing(self, played: PlayedSteps) -> Missing:
        """What the batteries lack if the run ends with this day."""
        return self.ending.together(played) if self.ending else Missing.nothing(len(played.load_kw))

    def missing_alone(self, row: int, played: PlayedSteps) -> Missing:
        return self.ending.alone(row, played) if self.ending else Missing.nothing(1)


@dataclass(frozen=True)
class DayPlan:
    """All is on forecasts, and for today alone. Arrays have a row per user or per party."""

    day: Day
    users_kw: Floats
    base: Floats
    """The users' base prices."""
    price: Floats
    """The community's price."""
    planned: PlayedSteps
    """How today would go if the forecasts came true."""
    battery_kw: Floats
    alone_battery_kw: Floats
    payments: Floats
    """What each party has agreed to pay towards the planned grid bill."""
    max_regret: float
    gap: float
    unsettled: list[str]
    """The games that did not converge."""
