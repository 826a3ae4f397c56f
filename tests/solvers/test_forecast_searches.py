import numpy as np
import pytest

from gridpact.solvers.search.cuckoo import Cuckoo, levy_steps
from gridpact.solvers.search.grey_wolf import GreyWolf
from gridpact.solvers.search.population import Genetic

CENTRE = np.array([1.3, -2.1])


def rastrigin(points):
    """A valley at every whole step from the centre. All but the central one are 0.99 or higher."""
    offsets = points - CENTRE
    return (offsets**2 + 10 - 10 * np.cos(2 * np.pi * offsets)).sum(axis=1)


@pytest.mark.parametrize("search", [GreyWolf(32, 100, hunts=3), Cuckoo(25, 300), Genetic(60, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_a_search_finds_the_deepest_of_many_valleys(search, seed):
    def within_bounds(points):
        assert np.abs(points).max() <= 5
        return rastrigin(points)

    found = search.minimise(within_bounds, [-5, -5], [5, 5], seed=seed)
    np.testing.assert_allclose(found.point, CENTRE, atol=0.01)
    assert search.minimise(rastrigin, [-5, -5], [5, 5], seed=seed).cost == found.cost


def test_levy_steps_have_a_power_law_tail():
    lengths = np.abs(levy_steps(np.random.default_rng(0), (1_000_000,)))
    assert (lengths > 10).sum() / (lengths > 40).sum() == pytest.approx(4**1.5, rel=0.1)
