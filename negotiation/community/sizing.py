"""What a community builds before its first day, decided on the history alone."""

from dataclasses import replace

import numpy as np

from ...agents.pricing.dispatch import DaySupply
from ...environment import Battery, InputError
from ..core.post import Post
from ..pricing.day import STACKELBERG, PricingDay
from ..sizing.game import SizingGame
from ..sizing.network import Network
from ..sizing.structures import parse
from .members import Members
from .planning import After

_TRIAL_DAYS = 12


class HistorySizing:
    """The units' sizing game, and then the operator's choice of battery."""

    def __init__(self, post: Post, members: Members, seed: int) -> None:
        self._post, self._members, self._seed = post, members, seed
        self._community = community = members.community
        self.capacities = {unit.name: unit.capacity_range()[0] for unit in members.units}
        self.battery: Battery = members.operator.batteries[0]
        self.network: Network | None = None
        self.game: SizingGame | None = None
        """The game whose capacities are built."""
        undecided = any(np.ptp(unit.capacity_range()) for unit in members.units)
        if not community.history_days and (undecided or len(members.operator.batteries) > 1):
            raise InputError("operation.history_days: is 0, but sizes are chosen on the history.")
        if len(members.operator.batteries) > 1 and not members.users:
            raise InputError(
                "operator.battery.capacity_kwh: the size is chosen in the pricing game, and there "
                "are no users. Give one number."
            )
        if community.sizing and community.history_days:
            setup, names = community.sizing, [unit.name for unit in members.units]
            try:
                listed = [] if setup.structure is None else [parse(setup.structure, names)]
            except InputError as error:
                raise InputError(f"sizing.structure: {error}") from None
            self.network = Network("community", members.units, listed, setup.shapley)

    def play(self) -> After[None]:
        if self.network:
            yield from self._size_units(self.network)
        if len(self._members.operator.batteries) > 1:
            yield from self._choose_battery()

    def _size_units(self, network: Network) -> After[None]:
        setup, history = self._community.sizing, self._community.history
        assert setup is not None
        self._post.game = "sizing"
        clock = self._community.environment.during(history).clock
        load_kw, price = setup.market.load_kw[history], setup.market.price[history]
        market = replace(setup.market, clock=clock, load_kw=load_kw, price=price)
        for game in network.games_in_turn(self._post, market, setup.rules, (), self._seed):
            yield from game.play()
        self.game = network.games[network.compared[-1]]
        self.capacities = dict(zip(network.names, self.game.capacities.tolist(), strict=True))

    def _choose_battery(self) -> After[None]:
        """The size that earns most over days spread through the history."""
        members, environment = self._members, self._community.environment
        assert members.crowd is not None
        self._post.game = "pricing"
        batteries, bounds = members.operator.batteries, environment.clock.day_bounds.tolist()
        supply_kw = members.operator.pv_kw + members.output_kw(self.capacities).sum(axis=0)
        profits = np.zeros(len(batteries))
        for day in np.unique(
            np.linspace(0, self._community.history_days - 1, _TRIAL_DAYS, dtype=int)
        ):
            hours = slice(bounds[day], bounds[day + 1])
            self._post.day = environment.clock.days[day]
            members.crowd.start_day(hours)
            game = PricingDay(
                self._post,
                environment.during(hours),
                members.tariff.during(hours),
                members.operator,
                members.crowd,
                DaySupply(supply_kw[hours]),
                batteries,
                self._community.pricing_rules,
            )
            yield from game.play()
            profits += [outcomes[STACKELBERG].profit for outcomes in game.outcomes]
        self.battery = batteries[int(np.argmax(profits))]
