import numpy as np
import pytest

from gridpact.solvers.search.ica import ImperialistCompetition
from gridpact.solvers.search.scan import AuditSearch, ScanSearch

SEARCHES = [ImperialistCompetition(), ScanSearch(), AuditSearch()]
every_search = pytest.mark.parametrize("search", SEARCHES, ids=lambda one: type(one).__name__)


def himmelblau_tilted(points):
    """Himmelblau's four valleys, of which (3, 2) is made the lowest."""
    x, y = points.T
    return 1 + (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2 + 0.5 * ((x - 3) ** 2 + (y - 2) ** 2)


@every_search
def test_it_finds_the_lowest_of_several_valleys(search):
    found = search.minimise(himmelblau_tilted, [-5, -5], [5, 5], seed=0)
    assert found.point == pytest.approx([3, 2], abs=0.01)
    rastrigin = search.minimise(
        lambda x: (x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=1), [-5.12], [5.12], seed=0
    )
    assert rastrigin.cost == pytest.approx(-10, abs=1e-4)


@every_search
def test_it_is_seeded_keeps_to_the_bounds_and_asks_for_whole_populations(search):
    asked = []

    def slope(points):
        asked.append(points.copy())
        return points @ [1, -1, 2]

    first, again = (search.minimise(slope, [1, 2, 3], [4, 5, 6], seed=3) for _ in range(2))
    assert first.point == pytest.approx([1, 5, 3], abs=1e-3)
    assert np.array_equal(first.history, again.history)
    assert np.median([len(points) for points in asked]) >= 32
    assert (np.vstack(asked) >= [1, 2, 3]).all() and (np.vstack(asked) <= [4, 5, 6]).all()


@every_search
@pytest.mark.parametrize("axes", [1, 2])
def test_it_never_does_worse_than_its_start(search, axes):
    start = np.full(axes, 0.123)
    found = search.minimise(
        lambda x: 1.0 * (x != start).any(axis=1), [0] * axes, [1] * axes, seed=0, starts=start
    )
    assert found.cost == 0


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_the_default_finds_a_size_that_is_tiny_beside_its_bounds(axes):
    found = ScanSearch().minimise(
        lambda x: (x - 40 * np.log1p(x)).sum(axis=1), [0] * axes, [1e6] * axes, seed=0
    )
    assert found.point == pytest.approx([39] * axes, rel=0.01)


def test_the_weakest_empire_loses_its_worst_colony_and_then_falls():
    ica, rng = ImperialistCompetition(), np.random.default_rng(0)
    ruler, costs = np.array([0, 0, 2, 2, 2]), np.array([0, 1, 5, 9, 6.0])
    ica.compete(ruler, costs, rng)
    assert ruler.tolist() == [0, 0, 2, 0, 2]
    ica.compete(ruler, costs, rng)
    assert ruler.tolist() == [0, 0, 0, 0, 0]


def test_ica_copes_with_points_that_have_no_cost():
    found = ImperialistCompetition().minimise(
        lambda x: np.where(x[:, 0] < 0.5, np.nan, x[:, 0]), [0], [1], seed=0
    )
    assert found.cost == pytest.approx(0.5, abs=1e-3)
