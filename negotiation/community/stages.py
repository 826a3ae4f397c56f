"""The days played again with less, to tell what trading, building and pricing each save.

From no units and no trading, the members first trade, then have the units too, and last play the
pricing game. In that order no stage but the last, which is the run itself, needs the pricing
game, and that game takes most of a day's time.
"""

from dataclasses import replace
from typing import NamedTuple

from ..core.model import AgentClasses, NegotiationModel
from .days import Days
from .forecasts import Forecasts
from .members import Members
from .parties import Parties
from .sizing import Built


class Stages(NamedTuple):
    """A stage that adds nothing is the one before it; None stands for going alone."""

    trading: Days | None
    building: Days | None
    pricing: Days

    @property
    def replays(self) -> dict[str, Days]:
        """Those that have to be played beside the run itself, by the first name that each has."""
        found: dict[str, Days] = {}
        for name, days in zip(self._fields, self, strict=True):
            if days and days not in (self.pricing, *found.values()):
                found[name] = days
        return found


def stages_of(main: Days, built: Built, forecasts: Forecasts, classes: AgentClasses) -> Stages:
    """All use the main run's forecasts and the same equipment, the units apart."""
    members, community = main.members, main.members.community
    has_units = any(built.capacities.values())

    def replay(with_units: bool) -> Days:
        model = NegotiationModel(trace="off")
        left_out = set() if with_units else set(built.capacities)
        variant = community if with_units else replace(community, sizing=None)
        own = {name: kind for name, kind in classes.items() if name not in left_out}
        parties = Parties(Members(model, variant, own, costs_only=True), built)
        model.post.audiences["bargaining"] = {party.name for party in parties.agents}
        expected = forecasts if with_units else forecasts.without_units()
        return Days(model.post, parties, expected, detailed=False)

    trading = None
    if len(members.sites) + members.operator_has_own_supply > 1:
        trading = replay(with_units=False) if has_units or members.users else main
    building = trading
    if has_units:
        building = replay(with_units=True) if members.users else main
    return Stages(trading, building, main)
