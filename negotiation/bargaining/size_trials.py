"""What the group would pay at other sizes than those that it chose, by further price rounds."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...agents import Site
from ...environment import Environment
from ...environment.devices.choice import Choice
from ..scheduling.side_game import SideGame, own_environment
from .model import BargainingModel

_CURVE = (0.5, 0.75, 1.25, 1.5)
# Each trial's gap, as a part of the cost of the equipment that is tried.
_ACCURACY = 0.004
_MOST_ROUNDS = 400
# A size that does not pay is tried at so many kW or kWh for each kW of the load that it would
# serve.
_SMALL = 0.25


class Cost(NamedTuple):
    """Over the run, investment included. The least is at most `gap` lower."""

    found: float
    gap: float


class SizeTrials:
    """Each trial changes one size of a finished model, and keeps all others as they were chosen.

    Attributes:
        chosen: Each site's sizes by kind, as the outcome has built them.
    """

    def __init__(self, model: BargainingModel) -> None:
        assert model.outcome is not None
        self._model, self._outcome = model, model.outcome
        self._hours = float(model.environment.clock.weights.sum())
        self.chosen = [
            site.premises.sizes(site.joint_powers if model.outcome.agreed else site.alone_powers)
            for site in model.sites
        ]
        self._as_chosen: SideGame | None = None

    def with_nothing_built(self) -> Cost:
        """Without the assets or any chosen size: together if the members agreed, or else alone."""
        model, built = self._model, (one for own in self._outcome.purchases for one in own)
        aim = _ACCURACY / 4 * sum(size * costs.over(self._hours) for _, size, costs in built)
        sites = [
            site.with_sizes(dict.fromkeys(sizes, 0.0))
            for site, sizes in zip(model.members, self.chosen, strict=False)
        ]
        if self._outcome.agreed:
            environment = model.environment if len(sites) > 1 else own_environment(sites[0])
            return _cost(_game(environment, sites), aim or model.scheduling.allowed_gap)
        games = (_game(own_environment(site), [site]) for site in sites)
        return Cost(*np.sum([_cost(game, aim / len(sites)) for game in games], axis=0))

    def worth_trying(self) -> list[tuple[int, Choice]]:
        """The assets' choices, and of any other kind the largest, or else the nearest to paying."""
        model, prices = self._model, self._model.scheduling.proving_prices
        if not (self._outcome.agreed and prices):
            return []
        sized, margins = model.certificate.sized, model.certificate.margins(prices)
        tried = [(row, one.choice) for row, one in sized if model.sites[row].is_asset]
        ranks = [
            (-self.chosen[row][one.name], margin / (one.unit_cost or 1.0))
            for (row, one), margin in zip(sized, margins, strict=True)
        ]
        for place in sorted(range(len(sized)), key=ranks.__getitem__):
            row, one = sized[place]
            if all(choice.kind != one.name for _, choice in tried):
                tried.append((row, one.choice))
        return [(row, choice) for row, choice in tried if choice.least < choice.most]

    def curve(self, row: int, choice: Choice) -> Iterator[tuple[float, Cost]]:
        """Sizes around the chosen one, within the limits, each with the group's cost."""
        chosen = self.chosen[row][choice.kind]
        sizes = set(np.clip(chosen * np.array(_CURVE), choice.least, choice.most).tolist()) - {
            chosen
        }
        aim = _ACCURACY / 2 * chosen * choice.costs.over(self._hours)
        for size in sorted(sizes):
            game = self._game({row: {choice.kind: size}})
            yield size, _cost(game, max(aim, self._model.scheduling.allowed_gap))

    def break_even(self, row: int, choice: Choice) -> tuple[float, float]:
        """A small size, and a capital cost per unit at which that is proven to pay."""
        model, costs = self._model, choice.costs
        served = model.sites if model.sites[row].is_asset else [model.sites[row]]
        load_kw = sum(model.environment.clock.total(site.premises.sheddable_kw) for site in served)
        size = min(_SMALL * load_kw / self._hours or choice.most, choice.most)
        aim = _ACCURACY * size * costs.over(self._hours)
        self._as_chosen = self._as_chosen or self._game({})
        without = _cost(self._as_chosen, aim)
        loss = _cost(self._game({row: {choice.kind: size}}), aim).found - (
            without.found - without.gap
        )
        return size, costs.capital - loss / size * 8760 / self._hours / costs.recovery

    def _game(self, changes: Mapping[int, Mapping[str, float]]) -> SideGame:
        sites = [
            site.with_sizes({**sizes, **changes.get(row, {})})
            for row, (site, sizes) in enumerate(zip(self._model.sites, self.chosen, strict=True))
        ]
        return SideGame(
            self._model.environment, sites, _MOST_ROUNDS, self._model.scheduling.warm_start
        )


def _game(environment: Environment, sites: Sequence[Site]) -> SideGame:
    return SideGame(environment, sites, _MOST_ROUNDS)


def _cost(game: SideGame, aim: float) -> Cost:
    gap = game.play(aim).gap
    return Cost(game.cost, gap)
