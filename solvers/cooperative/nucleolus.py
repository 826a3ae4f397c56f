"""The nucleolus: the split that makes the loudest complaint least, then the next, and so on."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from .shapley import coalition_sums

_ROUNDING = 1e-8
_ADDED_AT_ONCE = 50


def members_of(masks: Ints, count: int) -> Bools:
    """A row for each coalition, with a column for each member."""
    return (masks[:, None] >> np.arange(count) & 1).astype(bool)


def nucleolus(worth: Floats) -> Floats:
    """The nucleolus, among the splits that give each member at least its own worth.

    A coalition's complaint about a split is what it would gain by leaving:

        excess = worth[coalition] - sum of its members' shares

    The nucleolus makes the largest excess least, then the second largest, and so on (Schmeidler,
    "The Nucleolus of a Characteristic Function Game"). It is in the core if any split is.

    It is found by a sequence of linear programmes. Each fixes only the coalitions with a positive
    multiplier, which are tight in every optimum, and drops those whose excess is thereby settled.

    Args:
        worth: The game, money, (2**members,). `worth[mask]` is the worth of the coalition whose
            members are the set bits of `mask`. If the members' own worths add up to more than the
            worth of all, each one's least share is lowered by an equal part of the difference.

    Returns:
        Shares that add up to the worth of all, money, (members,).

    Raises:
        ArithmeticError: If one of the programmes is not solved to its optimum.
    """
    from scipy.linalg import null_space

    count = len(worth).bit_length() - 1
    scale = float(np.abs(worth).max()) or 1.0
    worth = worth / scale
    fixed, fixed_sums = [np.ones(count)], [worth[-1]]
    shares, watched = worth[-1:], 1 << np.arange(count)
    while (freedom := null_space(np.array(fixed))).size:
        is_open = np.any(
            [np.abs(coalition_sums(direction)) > 1e-9 for direction in freedom.T], axis=0
        )
        watched = np.union1d(watched, 1 << np.arange(count))
        shares, watched, multipliers = _least_excess(
            worth, is_open, watched[is_open[watched]], np.array(fixed), fixed_sums
        )
        for members in members_of(watched[multipliers > 1e-7], count).astype(float):
            if np.linalg.matrix_rank(np.array([*fixed, members])) > len(fixed):
                fixed.append(members)
                fixed_sums.append(members @ shares)
    return shares * scale


def _least_excess(
    worth: Floats, is_open: Bools, watched: Ints, fixed: Floats, fixed_sums: list[float]
) -> tuple[Floats, Ints, Floats]:
    """Minimise the largest open excess, watching more coalitions until none is above it."""
    from scipy.optimize import linprog

    count = fixed.shape[1]
    own = worth[1 << np.arange(count)]
    own = own - max(own.sum() - worth[-1], 0.0) / count
    while True:
        found = linprog(
            np.eye(count + 1)[-1],
            A_ub=-np.column_stack([members_of(watched, count), np.ones(len(watched))]),
            b_ub=-worth[watched],
            A_eq=np.pad(fixed, ((0, 0), (0, 1))),
            b_eq=fixed_sums,
            bounds=[*((least, None) for least in own), (None, None)],
            options={"primal_feasibility_tolerance": 1e-9},
        )
        if not found.success:
            raise ArithmeticError(f"the nucleolus could not be found: {found.message}")
        shares, largest = found.x[:-1], found.x[-1]
        above = np.where(is_open, worth - coalition_sums(shares) - largest, 0.0)
        above[watched] = 0.0
        loud = np.flatnonzero(above > _ROUNDING)
        if not len(loud):
            return shares, watched, -found.ineqlin.marginals
        watched = np.append(watched, loud[np.argsort(-above[loud])[:_ADDED_AT_ONCE]])
