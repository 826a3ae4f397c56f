"""The keys that a community can register with its grid operator, to share each step's injection.

`fixed`, `relative` and `multi-round` follow the Flemish grid operator Fluvius's protocol for energy
sharing. All arrays of power have shape `(meters, steps)`, and both registers can be above zero.
"""

from typing import Literal

import numpy as np

from ...solvers.arrays import Floats, shares_of

Key = Literal["best", "pro-rata", "fixed", "relative", "multi-round"]
# As a part of a step's injection: less than this is rounding.
_NOTHING = 1e-12
_LEAST_SHARE = 1e-7


def share_by_key(
    key: Key, offtake_kw: Floats, injection_kw: Floats, shares: Floats
) -> tuple[Floats, Floats]:
    """What each meter buys from the group and sells to it, under any key but "best"."""
    if key == "pro-rata":
        return pro_rata(offtake_kw, injection_kw)
    own, (bought_kw, sold_kw) = shares[:, None], np.zeros((2, *offtake_kw.shape))
    if key != "multi-round":
        return _round(offtake_kw, injection_kw, own, sold_kw, relative=key == "relative")
    steps, rounding_kw = np.arange(offtake_kw.shape[1]), _NOTHING * injection_kw.sum(axis=0)
    wanted_kw, left_kw = offtake_kw, injection_kw
    while len(steps):
        taken_kw, sold_kw[:, steps] = _round(
            wanted_kw, left_kw, own, sold_kw[:, steps], relative=True
        )
        bought_kw[:, steps] += taken_kw
        steps = steps[(taken_kw.sum(axis=0) > rounding_kw[steps]) | (wanted_kw is offtake_kw)]
        wanted_kw = np.maximum(offtake_kw[:, steps] - bought_kw[:, steps], 0.0)
        left_kw = np.maximum(injection_kw[:, steps] - sold_kw[:, steps], 0.0)
        own = shares[:, None] * (wanted_kw > rounding_kw[steps])
    return np.minimum(bought_kw, offtake_kw), np.minimum(sold_kw, injection_kw)


def pro_rata(offtake_kw: Floats, injection_kw: Floats) -> tuple[Floats, Floats]:
    """The lesser of all offtake and all injection is shared, in proportion to each one's own."""
    totals_kw = offtake_kw.sum(axis=0), injection_kw.sum(axis=0)
    parts = np.minimum(*totals_kw) / np.maximum(totals_kw, 1e-300)
    return offtake_kw * parts[0], injection_kw * parts[1]


def _round(
    offtake_kw: Floats, injection_kw: Floats, shares: Floats, sold_kw: Floats, *, relative: bool
) -> tuple[Floats, Floats]:
    """What each meter takes in one round, and what each has then sold in all rounds."""
    others, base_kw = shares.sum(axis=0) - shares, injection_kw
    if relative:
        base_kw = injection_kw / np.where(others > _LEAST_SHARE, others, np.inf)
    taken_kw = np.minimum(shares * (base_kw.sum(axis=0) - base_kw), offtake_kw)
    all_sold_kw = sold_kw.sum(axis=0) + taken_kw.sum(axis=0)
    sold_kw = sold_kw + np.minimum(base_kw * others, injection_kw)
    # What is refused goes back in proportion to injection, but to nobody more than it has offered.
    for _ in range(len(sold_kw)):
        refused_kw = np.maximum(sold_kw.sum(axis=0) - all_sold_kw, 0.0)
        sold_kw = sold_kw - refused_kw * shares_of(injection_kw * (sold_kw > 0))
        if sold_kw.min() >= 0:
            break
        sold_kw = np.maximum(sold_kw, 0.0)
    return taken_kw, sold_kw
