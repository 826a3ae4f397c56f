"""Owners of wind, solar and battery units settle how much each builds, alone and in coalitions."""

from collections.abc import Iterator, Sequence
from typing import Literal

from ...agents import SizingMarket, Unit, UnitData
from ...environment.errors import InputError, some_of
from ..core.games import RoundFigures, Rounds, watched
from ..core.model import AgentClasses, NegotiationModel, check_members, class_for
from ..core.trace import TraceLevel
from .game import SizingGame, SizingResult, SizingRules
from .network import MOST_UNITS_FOR_SHAPLEY, Network, NetworkResult, Variation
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

    In each structure the coalitions take turns to announce their most profitable capacities until
    nobody moves, which is a Nash equilibrium (Ali et al.).

    Args:
        market: The load, and the terms on which units are paid.
        units: Each unit's own data.
        network: Whether all microgrids serve the load together ("shared") or each serves all of
            it on its own ("separate").
        structures: Labels such as `wind+solar|battery`, to compare with the grand coalition.
            Default: all.
        rules: How coalitions search, and when a game ends.
        shapley: Whether to work out Shapley values, which takes a game for every coalition.
        prices: Other mean prices per kWh at which the grand coalition sizes itself again.
        discount_rates: Other rates at which it does.
        agent_classes: Maps a unit's name to a subclass of `Unit`.
        seed: Seeds the searches and the random starts.
        trace: How much of each message to keep: "off", "summary", "full", or None for what fits.

    Attributes:
        units: The unit agents, in the order given.
        networks: The results of the networks whose games are finished.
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
        self._networks = _networks(self.units, network, structures, shapley)
        self.networks: list[NetworkResult] = []
        self._shapley, self._seed = shapley, seed
        self._variations: list[Variation] = [("price", price) for price in dict.fromkeys(prices)]
        self._variations += [("discount_rate", rate) for rate in dict.fromkeys(discount_rates)]
        self._game: SizingGame | SizingResult = SizingGame(
            self.post, market, self._networks[0].units
        )
        self._games_begun = 0

    @property
    def structure(self) -> str:
        """The label of the structure being played; at the end, of the last grand coalition."""
        return self._game.label

    @property
    def capacities(self) -> dict[str, float]:
        """The latest capacities in that structure, by unit, in kW or for a battery in kWh."""
        return self._by_unit("capacities")

    @property
    def profits(self) -> dict[str, float]:
        """The profits a year at those capacities, by unit."""
        return self._by_unit("profits")

    @property
    def progress(self) -> str:
        """A few words on how far the negotiation has come."""
        games = sum(len(one.structures) + len(self._variations) for one in self._networks)
        game = min(max(self._games_begun, 1), games)
        return f"round {self.round}, game {game} of {games}: {self.structure}"

    def play(self) -> Rounds:
        for network in self._networks:
            games = network.play(self.post, self.market, self.rules, self._variations, self._seed)
            found = yield from watched(games, lambda seen: self._watch(*seen))
            last_round = self._watch(found.last_game, found.last_game.last_round)
            self.networks.append(found)
            if network is self._networks[-1]:
                self._conclude()
            yield last_round

    def _watch(self, game: SizingGame | SizingResult, figures: RoundFigures) -> RoundFigures:
        self._game = game
        self._games_begun += figures["phase"] == "introductions"
        stage = "structures" if game.market is self.market else "sensitivity"
        return {"microgrid": self._networks[len(self.networks)].name, "stage": stage, **figures}

    def _by_unit(self, figure: str) -> dict[str, float]:
        game = self._game
        values = getattr(game.outcome if isinstance(game, SizingResult) else game, figure)
        return {unit.name: value for unit, value in zip(game.units, values.tolist(), strict=True)}

    def _conclude(self) -> None:
        self.running, self._game = False, self.networks[-1].grand
        self.converged = all(
            game.converged
            for found in self.networks
            for game in [*found.games.values(), *found.varied.values()]
        )
        for found in self.networks:
            self.notes += [*_failures(found), *_cautions(found)]
            if self._shapley and not found.network.has_shapley:
                self.notes.append(
                    f"No Shapley values for {len(found.network.units)} units on one network: they "
                    "need a game for every coalition, which is done for up to "
                    f"{MOST_UNITS_FOR_SHAPLEY}."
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


def _failures(found: NetworkResult) -> Iterator[str]:
    failed = {s: game for s, game in found.games.items() if not game.converged}
    for game in list(failed.values())[:_MOST_NAMED]:
        yield (
            f"No equilibrium found for {game.label}: {_WHY_NONE[game.outcome.ending]}. At the "
            f"capacities shown, a coalition could gain {game.outcome.regret:,.2f} a year alone."
        )
    if len(failed) > _MOST_NAMED:
        yield f"No equilibrium found for {len(failed) - _MOST_NAMED} more; see structures.csv."
    if not found.shapley_is_settled:
        yield "The Shapley values rest on a structure without an equilibrium, so they are rough."
    for (parameter, value), game in found.varied.items():
        if not game.converged:
            yield f"At a {parameter} of {value:g}, {game.label} did not find its best capacities."


def _cautions(found: NetworkResult) -> Iterator[str]:
    games = [found.games[structure] for structure in found.network.compared]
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
    rivals = [game for game in games if len(game.structure) > 1]
    if empty := [game.label for game in rivals if not game.outcome.capacities.any()]:
        yield (
            f"Nothing is built under {some_of(empty)}. The units then share the cost of the "
            "shortfall equally; one that built alone would bear all of it."
        )
