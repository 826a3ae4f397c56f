import json
from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents.sizing.unit import Unit, UnitData
from gridpact.environment import InputError
from gridpact.negotiation.core.model import NegotiationModel
from gridpact.negotiation.sizing.game import SizingGame, SizingRules
from gridpact.negotiation.sizing.model import SizingModel
from gridpact.negotiation.sizing.structures import label, parse, partition_count, structures_within
from gridpact.solvers.search.base import Search
from gridpact.solvers.search.ica import ImperialistCompetition
from gridpact.solvers.search.scan import ScanSearch
from support.sizing_cases import grid_regret, market_of, played, random_game


def rivals():
    """Two steady generators share a load of 100 kW by output: a Tullock contest.

    The prize is V = 87,600 a year and a kW costs c = 100. Rivals each build V / 4c = 219 kW and
    earn V / 4. Together they build 100 kW and earn V - 100 c.
    """
    market = market_of(np.full(24, 100.0), 0.1, tie_line_kw=0, discount_rate=0)
    terms = {"kind": "wind", "max_capacity": 1000, "capital_cost": 2000}
    return market, [UnitData(name=name, output_per_kw=np.ones(24), **terms) for name in "ab"]


def games_of(model):
    return {game.label: game for one in played(model).networks for game in one.games.values()}


@pytest.mark.parametrize("search", [ScanSearch(), ImperialistCompetition()])
def test_rivals_reach_the_textbook_equilibrium(search):
    model = SizingModel(*rivals(), rules=SizingRules(search, starts=2))
    games = games_of(model)
    assert model.converged
    assert games["a|b"].outcome.capacities == pytest.approx([219, 219], rel=2e-3)
    assert model.networks[0].worth() == pytest.approx([0, 21_900, 21_900, 77_600], rel=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_random_games_stand_up_to_a_brute_force_grid(seed):
    model = played(SizingModel(*random_game(seed, 5), rules=SizingRules(starts=2)))
    network = model.networks[0]
    assert model.converged
    for game in network.games.values():
        assert grid_regret(game) <= 1e-3 * abs(network.grand_profit)
        assert game.outcome.total_profit <= network.grand_profit


@pytest.mark.parametrize("seed", range(12))
def test_what_pays_is_built_however_large_the_uncovered_load(seed):
    # All output serves the load, so each kW earns its output and spares as much import.
    market, units = random_game(seed, 2, ("wind", "solar")[: 1 + seed % 2], tie_line_kw=np.inf)
    rng = np.random.default_rng(seed)
    most_kw = market.load_kw.min() * 10 ** rng.uniform(-4, -0.4)
    worth = [(2 + market.subsidy) * 8760 * (u.output_per_kw * market.price).mean() for u in units]
    margins = rng.choice([-0.3, 0.1, 0.6], len(units)) * worth
    units = [
        replace(unit, max_capacity=most_kw, capital_cost=0, salvage=0, upkeep=cost)
        for unit, cost in zip(units, worth - margins, strict=True)
    ]
    (network,) = played(SizingModel(market, units, structures=[], shapley=False)).networks
    grand, gain = network.grand, most_kw * margins.clip(min=0).sum()
    assert grand.converged
    assert grand.outcome.capacities == pytest.approx(most_kw * (margins > 0), abs=1e-3 * most_kw)
    assert grand.gains.sum() == pytest.approx(gain, rel=1e-3, abs=1e-6)
    assert network.regret_scale <= max(
        1.001 * gain, 1e-4 * -grand.certificate.unbuilt_profits.sum() + 1e-6
    )


def test_of_many_units_the_cheapest_fill_the_load():
    market, (unit, _) = rivals()
    costs = np.random.default_rng(0).permutation(np.linspace(1000, 3000, 20))
    units = [
        replace(unit, name=f"u{place}", max_capacity=30, capital_cost=cost)
        for place, cost in enumerate(costs)
    ]
    model = SizingModel(market, units, structures=[], shapley=False, rules=SizingRules(starts=1))
    built = played(model).networks[0].grand.outcome.capacities[np.argsort(costs)]
    assert model.converged and built == pytest.approx([30, 30, 30, 10] + [0] * 16, abs=0.01)


def test_a_cycle_is_reported_and_never_passes_for_an_equilibrium():
    rules = SizingRules(starts=1)
    model = SizingModel(
        *random_game(9), structures=["wind+battery|solar"], shapley=False, rules=rules
    )
    game = games_of(model)["wind+battery|solar"]
    assert (model.converged, game.outcome.ending, game.equilibria) == (False, "cycle", [])
    assert "No equilibrium found for wind+battery|solar" in model.notes[0]
    assert 0.01 * model.networks[0].grand_profit < grid_regret(game) <= 1.01 * game.outcome.regret


def test_smaller_steps_break_a_cycle_around_an_equilibrium():
    game = games_of(SizingModel(*random_game(59, 2, ("wind", "battery"))))["wind|battery"]
    assert game.converged and game.outcome.cycled
    assert grid_regret(game) <= 1e-3 * game.outcome.total_profit


def test_running_out_of_rounds_is_not_an_equilibrium():
    model = SizingModel(*rivals(), rules=SizingRules(starts=1, rounds_per_start=1))
    assert games_of(model)["a|b"].outcome.ending == "unsettled"
    assert not model.converged


class StaysPut(Search):
    def explore(self, box):
        box.costs(box.first_population(1))


def test_the_certificate_catches_a_search_that_misses():
    model = SizingModel(*rivals(), rules=SizingRules(StaysPut(), starts=1))
    outcome = games_of(model)["a|b"].outcome
    assert (outcome.ending, model.converged) == ("stalled", False)
    assert outcome.regret > 1000


def test_the_grand_coalition_copies_a_better_outcome_that_it_has_heard():
    class LostInCompany(ScanSearch):
        def explore(self, box):
            (super() if len(box.lower) == 1 else StaysPut()).explore(box)

    games = games_of(SizingModel(*rivals(), rules=SizingRules(LostInCompany(), starts=1)))
    assert games["a+b"].outcome.total_profit >= games["a|b"].outcome.total_profit > 40_000


def test_results_are_what_was_announced_and_costs_stay_within_the_coalition():
    model = SizingModel(*rivals(), trace="full")
    game = games_of(model)["a|b"]
    messages = model.post.trace.to_frame()
    rounds = [row["round"] for row in model.history if row["structure"] == "a|b"]
    messages = messages[messages["round"].isin(rounds)]
    terms = messages[messages["kind"] == "unit_terms"]
    assert len(terms) == 2 and (terms["sender"] == terms["receiver"]).all()
    announced = messages[messages["kind"] == "capacity_announcement"]
    for name, capacity in zip("ab", game.outcome.capacities, strict=True):
        own = announced[announced["sender"] == name]["payload"]
        assert [capacity] in [json.loads(payload)["capacities"] for payload in own]


def test_the_current_state_is_readable_at_every_round():
    model = SizingModel(*rivals(), prices=[0.2])
    assert model.capacities == {"a": 0, "b": 0}
    while model.running:
        model.step()
        row = model.history[-1]
        if row["phase"] != "introductions" and "ending" not in row:
            assert model.structure == row["structure"]
            assert sum(model.profits.values()) == pytest.approx(row["total_profit"])
    assert model.history[-1]["stage"] == "sensitivity"
    assert sum(model.profits.values()) == pytest.approx(77_600, rel=1e-4)
    dearer = model.networks[0].varied["price", 0.2]
    assert dearer.outcome.total_profit == pytest.approx(175_200 - 10_000, rel=1e-4)


def test_one_game_can_be_played_inside_another_model():
    class Host(NegotiationModel):
        def play(self):
            market, data = rivals()
            game = SizingGame(self.post, market, [Unit(self, one) for one in data])
            self.game = yield from game.play()
            self.running = False
            yield self.game.last_round

    game = played(Host()).game
    assert game.converged
    assert game.outcome.capacities.sum() == pytest.approx(100, rel=1e-3)


def test_a_unit_with_its_own_costs_changes_the_equilibrium():
    class Dear(Unit):
        def yearly_costs(self, discount_rate):
            return 200, 0, 0

    game = games_of(SizingModel(*rivals(), agent_classes={"b": Dear}))["a|b"]
    assert game.converged
    assert game.outcome.capacities == pytest.approx(
        [87_600 * 200 / 300**2, 87_600 * 100 / 300**2], 5e-3
    )


def test_a_unit_with_its_own_response_is_asked_and_judged_like_any_other():
    class Same(Unit):
        def respond(self, turn):
            return super().respond(turn)

    class Stubborn(Unit):
        def respond(self, turn):
            return [50] * len(turn.view.members)

    class Greedy(Unit):
        def respond(self, turn):
            return 2 * turn.view.upper

    usual, same = (games_of(SizingModel(*rivals(), agent_classes=c)) for c in ({}, {"a": Same}))
    for name, game in same.items():
        assert game.converged
        assert np.array_equal(game.outcome.capacities, usual[name].outcome.capacities)
    stubborn = games_of(SizingModel(*rivals(), agent_classes={"b": Stubborn}))
    assert stubborn["a+b"].outcome.capacities.tolist() == [50, 50]
    assert stubborn["a|b"].outcome.capacities == pytest.approx(
        [(876 * 50) ** 0.5 - 50, 50], rel=1e-3
    )
    assert not stubborn["a|b"].converged
    with pytest.raises(InputError, match="unit 'a': respond gave"):
        played(SizingModel(*rivals(), agent_classes={"a": Greedy}))


def test_structures_form_within_microgrids():
    market, units = random_game(0, 1, ("wind", "solar", "battery", "wind", "battery"))
    units = [replace(unit, microgrid="xxxyy"[place]) for place, unit in enumerate(units)]
    separate = SizingModel(market, units, network="separate")._networks
    assert [len(network.compared) for network in separate] == [5, 2]
    (shared,) = SizingModel(market, units)._networks
    assert len(shared.compared) == 5 * 2 + 1
    with pytest.raises(InputError, match="spans separate microgrids"):
        SizingModel(market, units, network="separate", structures=["solar+wind3"])


def test_too_many_structures_have_to_be_listed():
    market, units = random_game(0, 1, ("wind",) * 9)
    with pytest.raises(InputError, match="the 250 that are enumerated"):
        SizingModel(market, units[:7])
    fixed = [replace(unit, min_capacity=1, max_capacity=1) for unit in units]
    model = SizingModel(market, fixed, structures=["wind3+wind1"])
    assert list(games_of(model))[1].startswith("wind0|wind1+wind3|wind2|wind4|")
    assert "No Shapley values for 9 units" in model.notes[0]


def test_partitions_are_counted_by_the_bell_numbers_and_labels_read_back():
    for count, bell in enumerate([1, 1, 2, 5, 15, 52, 203]):
        assert partition_count(count) == len(set(structures_within([range(count)]))) == bell
    names = ["a+b", "a", 'say "b"|', "b c"]
    for structure in structures_within([range(4)]):
        expected = [[names[unit] for unit in coalition] for coalition in structure]
        assert parse(label(structure, names), names) == expected
