from itertools import permutations

import numpy as np
import pytest

from gridpact.solvers.cooperative.shapley import largest_excess, shapley_values

# Member 0 has a left glove, 1 and 2 a right one each, and a pair is worth 1.
GLOVES = np.array([0, 0, 0, 1, 0, 1, 0, 1.0])


def test_the_glove_game_has_its_textbook_values_outside_the_core():
    values = shapley_values(GLOVES)
    assert values == pytest.approx([2 / 3, 1 / 6, 1 / 6])
    mask, gain = largest_excess(GLOVES, values)
    assert mask in (0b011, 0b101)
    assert gain == pytest.approx(1 / 6)
    assert largest_excess(GLOVES, np.array([1.0, 0, 0]))[1] == 0


@pytest.mark.parametrize("count", [1, 2, 5])
def test_values_are_the_mean_over_all_orders_of_joining(count):
    worth = np.random.default_rng(count).normal(size=2**count)
    worth[0] = 0
    added = [[] for _ in range(count)]
    for order in permutations(range(count)):
        mask = 0
        for member in order:
            added[member].append(worth[mask | 1 << member] - worth[mask])
            mask |= 1 << member
    assert shapley_values(worth) == pytest.approx(np.mean(added, axis=1))


def test_a_game_needs_a_worth_for_every_coalition():
    with pytest.raises(ValueError, match="not 6"):
        shapley_values(np.zeros(6))
