import numpy as np
import pytest
from scipy.optimize import linprog

from gridpact.solvers.cooperative.nucleolus import members_of, nucleolus
from gridpact.solvers.cooperative.shapley import shapley_values


def game(count, worth_of):
    return np.array([worth_of(row) for row in members_of(np.arange(2**count), count)], dtype=float)


@pytest.mark.parametrize(
    ("estate", "awards"),
    [(100, [100 / 3] * 3), (200, [50, 75, 75]), (300, [50, 100, 150]), (450, [50, 150, 250])],
)
def test_the_bankruptcy_rule_of_the_talmud(estate, awards):
    claims = np.array([100, 200, 300])
    worth = game(3, lambda inside: max(estate - claims[~inside].sum(), 0))
    assert nucleolus(worth) == pytest.approx(awards)


def test_one_left_glove_and_two_right_ones():
    worth = game(3, lambda inside: inside[0] and inside[1:].any())
    assert nucleolus(worth) == pytest.approx([1, 0, 0], abs=1e-9)
    assert shapley_values(worth) == pytest.approx([2 / 3, 1 / 6, 1 / 6])


def test_an_airport_runway():
    # Shapley: each stretch is shared by its users. Nucleolus, by Littlechild's formula:
    # min(12/2, 28/3, 28/4) = 6 for the first, then (28 - 6)/3 for the next two.
    runways = np.array([12, 28, 28, 30])
    worth = game(4, lambda inside: runways[inside].sum() - runways[inside].max(initial=0))
    assert runways - shapley_values(worth) == pytest.approx([3, 25 / 3, 25 / 3, 31 / 3])
    assert runways - nucleolus(worth) == pytest.approx([6, 22 / 3, 22 / 3, 28 / 3])


@pytest.mark.parametrize("count", [1, 2])
def test_the_smallest_games_are_split_evenly(count):
    assert nucleolus(game(count, lambda inside: 6 * inside.all())) == pytest.approx(6 / count)


@pytest.mark.parametrize("seed", range(8))
def test_games_full_of_ties_meet_kohlbergs_criterion(seed):
    # The coalitions whose excess reaches any given level must be balanced.
    members = members_of(np.arange(32), 5)
    worth = np.random.default_rng(seed).integers(0, 4, 32) * (members.sum(axis=1) > 1) * 1.0
    worth[-1] = 9
    shares = nucleolus(worth)
    excess = (worth - members @ shares)[1:-1]
    assert shares.sum() == pytest.approx(9) and shares.min() > 0
    for level in np.unique(excess.round(7)):
        loud = members[1:-1][excess >= level - 1e-6]
        assert linprog(np.zeros(len(loud)), None, None, loud.T, np.ones(5), (1e-4, None)).success
