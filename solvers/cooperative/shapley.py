"""The Shapley value and the core of a cooperative game.

A game is an array of ``2**n`` worths: ``worth[mask]`` is the worth of the
coalition whose members are the set bits of ``mask``.
"""

import math

import numpy as np

from ..arrays import Floats


def shapley_values(worth: Floats) -> Floats:
    """Each member's marginal worth, averaged over all orders of joining.

    For member `i` of `n`, summing over the coalitions `S` without it, of size `s`,

        value[i] = sum of s! * (n - s - 1)! / n! * (worth[S with i] - worth[S])

    (Shapley, "A Value for n-Person Games"). The result is exact, and need not be in the core.

    Args:
        worth: The game by mask, money, (2**members,).

    Returns:
        Money, (members,). They add up to the worth of all, less that of the empty coalition.

    Raises:
        ValueError: If the number of worths is not a power of two.
    """
    count = _member_count(worth)
    sizes = coalition_sums(np.ones(count)).astype(np.intp)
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
    """The coalition that gains most by leaving, and its gain.

    Over all coalitions but the empty one and that of everyone, it maximises

        excess = worth[coalition] - sum of its members' shares

    Shares that add up to the worth of all are in the core if the gain is not positive.

    Args:
        worth: The game by mask, money, (2**members,).
        shares: What each member gets, money, (members,).

    Returns:
        The coalition's mask and its gain. A lone member has nobody to leave, which gives
        `(0, 0.0)`.

    Raises:
        ValueError: If the number of worths is not a power of two, or the shares do not match it.
    """
    count = _member_count(worth)
    if len(shares) != count:
        raise ValueError(f"A game of {count} members needs {count} shares, not {len(shares)}.")
    if count < 2:
        return 0, 0.0
    excess = (worth - coalition_sums(shares))[1:-1]
    best = int(np.argmax(excess))
    return best + 1, float(excess[best])


def _member_count(worth: Floats) -> int:
    count = len(worth).bit_length() - 1
    if count < 0 or len(worth) != 1 << count:
        raise ValueError(f"A game of n members has 2**n worths, not {len(worth)}.")
    return count


def coalition_sums(values: Floats) -> Floats:
    """Return the sum of the members' values in every coalition, by mask."""
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums
