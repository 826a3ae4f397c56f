"""Owners of wind, solar and battery units settle how much each builds, alone and in coalitions."""

from collections.abc import Iterator, Sequence
from typing import Literal

from ...agents.sizing.market import SizingMarket
from ...agents.sizing.unit import Unit, UnitData
from ...environment import InputError
from ...environment.errors import some_of
from ..core.model import AgentClasses, NegotiationModel, Rounds, check_members, class_for
from ..core.trace import TraceLevel
from .game import SizingGame, SizingRules
from .network import MOST_UNITS_FOR_SHAPLEY, Network, Variation
from .structures import parse

NetworkKind = Literal["shared", "separate"]

_MOST_NAMED = 5
_WHY_NONE = {
    "cycle": "the best responses go round in a cycle",
    "unsettled": "the capacities were still moving when rounds_per_start was reached",
    "stalled": "nobody moves, but the check found a better choice",
}


class SizingModel(NegotiationModel):
    """Plays every coalition structure, then the grand coalition at other prices and rates.

    `structures` are labels such as `wind+solar|battery`. `prices` and `discount_rates` are the
    values of the sensitivity study. `agent_classes` maps a unit's name to a subclass of `Unit`.
    """

    def __init__(
        self,
        market: SizingMarket,
        units: Sequence[UnitData],
        *,
        network: NetworkKind = "shared",
        structures: Sequence[str] | None = None,
        rules: SizingRules | None = None,
        shapley: bool = True,
        prices: Sequence[float] = (),
        discount_rates: Sequence[float] = (),
        agent_classes: AgentClasses | None = None,
        seed: int = 0,
        trace: TraceLevel | None = None,
    ) -> None:
        super().__init__(seed=seed, trace=trace)
        if not units:
            raise InputError("sizing needs at least one unit.")
        if prices and market.mean_price <= 0:
            raise InputError(
                f"sizing.sensitivity.prices: the mean price is {market.mean_price:g}, which cannot "
                "be scaled to another. Leave this key out."
            )
        classes = agent_classes or {}
        check_members([data.name for data in units], classes)
        self.post.game = "sizing"
        self.market, self.rules = market, rules or SizingRules()
        self.units = [class_for(data.name, Unit, classes)(self, data) for data in units]
        self.networks = _networks(self.units, network, structures, shapley)
        self._shapley = shapley
        self._variations: list[Variation] = [("price", price) for price in dict.fromkeys(prices)]
        self._variations += [("discount_rate", rate) for rate in dict.fromkeys(discount_rates)]
        self._games = self._games_in_turn(seed)
        self.network, self.game = next(self._games)
        """What the latest round belonged to; at the end, the last network's grand coalition."""

    @property
    def structure(self) -> str:
        """The label of the structure being played."""
        return self.game.label

    @property
    def capacities(self) -> dict[str, float]:
        """The latest capacities in that structure, by unit."""
        return dict(zip(self.network.names, self.game.capacities.tolist(), strict=True))

    @property
    def profits(self) -> dict[str, float]:
        """The profits a year at those capacities, by unit."""
        return dict(zip(self.network.names, self.game.profits.tolist(), strict=True))

    @property
    def progress(self) -> str:
        begun = sum(len(one.games) + len(one.varied) for one in self.networks)
        games = sum(len(one.structures) + len(self._variations) for one in self.networks)
        return f"round {self.round}, game {begun} of {games}: {self.structure}"

    def play(self) -> Rounds:
        while self.running:
            following = None
            stage = "sensitivity" if self.network.varied else "structures"
            for figures in self.game.play():
                row = {"microgrid": self.network.name, "stage": stage, **figures}
                if self.game.finished and (following := next(self._games, None)) is None:
                    self._conclude()
                yield row
            if following is not None:
                self.network, self.game = following

    def _games_in_turn(self, seed: int) -> Iterator[tuple[Network, SizingGame]]:
        for network in self.networks:
            games = network.games_in_turn(
                self.post, self.market, self.rules, self._variations, seed
            )
            yield from ((network, game) for game in games)

    def _conclude(self) -> None:
        self.running = False
        self.game = self.network.games[self.network.grand]
        self.converged = all(
            game.converged
            for network in self.networks
            for game in [*network.games.values(), *network.varied.values()]
        )
        for network in self.networks:
            self.notes += [*_failures(network), *_cautions(network)]
            if self._shapley and not network.has_shapley:
                self.notes.append(
                    f"No Shapley values for {len(network.units)} units on one network: they need a "
                    f"game for every coalition, which is done for up to {MOST_UNITS_FOR_SHAPLEY}."
                )
        if hours := int((self.market.price < 0).sum()):
            self.notes.append(
                f"The price is negative in {hours:,} hours. Dispatch follows its rule regardless, "
                "so generators pay for their output then, and a shortfall earns money."
            )


def _networks(
    units: Sequence[Unit], kind: NetworkKind, structures: Sequence[str] | None, shapley: bool
) -> list[Network]:
    microgrids: dict[str, list[Unit]] = {}
    for unit in units:
        microgrids.setdefault(unit.data.microgrid, []).append(unit)
    if kind == "shared":
        microgrids = {" and ".join(microgrids): list(units)}
    network_of = {unit.name: name for name, own in microgrids.items() for unit in own}
    try:
        listed = None if structures is None else [parse(s, list(network_of)) for s in structures]
    except InputError as error:
        raise InputError(f"sizing.structures: {error}") from None
    for coalition in (coalition for structure in listed or () for coalition in structure):
        if len({network_of[name] for name in coalition}) > 1:
            raise InputError(
                f"sizing.structures: {'+'.join(coalition)} spans separate microgrids. Keep each "
                'coalition within one, or set network = "shared".'
            )
    return [Network(name, own, listed, shapley) for name, own in microgrids.items()]


def _failures(network: Network) -> Iterator[str]:
    failed = {s: game for s, game in network.games.items() if not game.converged}
    for game in list(failed.values())[:_MOST_NAMED]:
        yield (
            f"No equilibrium found for {game.label}: {_WHY_NONE[game.outcome.ending]}. At the "
            f"capacities shown, a coalition could gain {game.outcome.regret:,.2f} a year alone."
        )
    if len(failed) > _MOST_NAMED:
        yield f"No equilibrium found for {len(failed) - _MOST_NAMED} more; see structures.csv."
    if not network.shapley_is_settled:
        yield "The Shapley values rest on a structure without an equilibrium, so they are rough."
    for (parameter, value), game in network.varied.items():
        if not game.converged:
            yield f"At a {parameter} of {value:g}, {game.label} did not find its best capacities."


def _cautions(network: Network) -> Iterator[str]:
    games = [network.games[structure] for structure in network.compared]
    capped = [
        terms.sender
        for place, terms in enumerate(games[0].certificate.terms)
        if any(terms.bound_at(game.outcome.capacities[place]) == "upper" for game in games)
    ]
    if capped:
        yield (
            f"The upper bound on capacity holds back {', '.join(capped)} in at least one "
            "structure. There the bound sets the size, and a higher one would change the answer."
        )
    if several := [game.label for game in games if len(game.equilibria) > 1 < len(game.structure)]:
        yield (
            f"More than one equilibrium was found for {some_of(several)}. The one with the highest "
            "total profit is shown; starts.csv has the others."
        )
    if empty := [game.label for game in games if not game.outcome.capacities.any()]:
        yield (
            f"Nothing is built under {some_of(empty)}. Units share the cost of the shortfall by "
            "capacity, so none of them pays it there."
        )
