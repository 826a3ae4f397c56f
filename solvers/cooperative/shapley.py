"""The Shapley value and the core of a cooperative game.

A game is an array of ``2**n`` worths: ``worth[mask]`` is the worth of the
coalition whose members are the set bits of ``mask``.
"""

import math

import numpy as np

from ..arrays import Floats


def shapley_values(worth: Floats) -> Floats:
    """Return each member's marginal worth, averaged over all orders of joining."""
    count = _member_count(worth)
    sizes = _coalition_sums(np.ones(count)).astype(np.intp)
    # The chance that a member finds one given coalition of each size before it.
    chance = np.array([1 / (count * math.comb(count - 1, size)) for size in range(count)])
    values = np.empty(count)
    for member in range(count):
        # The middle axis is the member's bit.
        split = worth.reshape(-1, 2, 1 << member)
        sizes_without = sizes.reshape(split.shape)[:, 0]
        values[member] = np.sum(chance[sizes_without] * (split[:, 1] - split[:, 0]))
    return values


def largest_excess(worth: Floats, shares: Floats) -> tuple[int, float]:
    """Return the mask of the coalition that gains most by leaving, and its gain.

    Shares that add up to the worth of all are in the core if the gain is not
    positive. A lone member has nobody to leave, which gives ``(0, 0.0)``.
    """
    count = _member_count(worth)
    if len(shares) != count:
        raise ValueError(f"A game of {count} members needs {count} shares, not {len(shares)}.")
    if count < 2:
        return 0, 0.0
    excess = (worth - _coalition_sums(shares))[1:-1]
    best = int(np.argmax(excess))
    return best + 1, float(excess[best])


def _member_count(worth: Floats) -> int:
    count = len(worth).bit_length() - 1
    if count < 0 or len(worth) != 1 << count:
        raise ValueError(f"A game of n members has 2**n worths, not {len(worth)}.")
    return count


def _coalition_sums(values: Floats) -> Floats:
    """Return the sum of the members' values in every coalition, by mask."""
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums
