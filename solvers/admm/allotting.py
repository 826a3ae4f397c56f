"""Dividing the room on a connection among the sites, so that their plans come to fit together."""

import numpy as np

from ..arrays import Floats, shares_of

# Beside 1 for the sites that have moved, so that any site may start to.
_BY_REACH = 0.05


def shares_by_moves(moved_kw: Floats, reach_kw: Floats, headroom_kw: Floats | None) -> Floats:
    """Each site's part of the room in each step, which goes to those that can use it.

    A store that is empty, full or at its power limit cannot use room. The operator is not told
    which those are, but their plans have stopped changing. So, scaled to add up to 1 in each step,

        share = moved^2 / sum of moved^2 + 0.05 * reach / sum of reach

    Args:
        moved_kw: Each site's latest net position less the one before, kW, (sites, steps).
        reach_kw: How far each can move, above zero, (sites,).
        headroom_kw: After an allotment, the way from the group's demand to each change of price,
            kW, (kinks, steps). Only moves towards the nearest then count. Otherwise None.

    Returns:
        Above zero, (sites, steps).
    """
    weights = moved_kw.copy()
    if headroom_kw is not None:
        nearest_kw = np.take_along_axis(headroom_kw, np.abs(headroom_kw).argmin(axis=0)[None], 0)
        weights *= np.sign(nearest_kw)
        np.maximum(weights, 0.0, out=weights)
    shares_of(np.square(weights, out=weights), out=weights)
    weights += _BY_REACH * shares_of(reach_kw)[:, None]
    return shares_of(weights, out=weights)
