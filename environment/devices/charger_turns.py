"""How sessions that overlap take turns at one charger, each within its own hours."""

import numpy as np

from ...solvers.arrays import Bools, Floats, Ints

# Small enough that a longer turn is never preferred to more energy.
_FAVOUR_FOR_LENGTH = 1e-3
_NO_HOURS = 1e-9


def encloses_another(leave: Floats) -> Bools:
    """Which sessions, sorted by arrival and then departure, outlast one that came after them."""
    return np.asarray(leave > np.minimum.accumulate(leave[::-1])[::-1])


def turns_of(arrive: Floats, leave: Floats, needed: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Turns that are served in order: each one's session, earliest start, latest end and hours.

    Sessions are sorted by arrival and then departure, and `needed` is in hours at full power. As
    much of it is given as one charger can. A session has one turn, which rules out no schedule,
    unless it encloses another. It then has a turn on either side, of which the longer fills first.
    """
    if (arrive[1:] >= leave[:-1]).all():
        return np.arange(len(arrive)), arrive, leave, np.minimum(needed, leave - arrive)
    plain, turns = ~encloses_another(leave), list[tuple[float, float, int]]()
    for session, (first, last) in enumerate(zip(arrive, leave, strict=True)):
        inside = plain & (arrive > first) & (leave < last)
        windows = zip([first, *arrive[inside]], [*leave[inside], last], strict=True)
        turns += [(*window, session) for window in windows]
    start, end, owner = map(np.array, zip(*sorted(turns), strict=True))
    hours = _most_hours(start, end, owner, needed)
    used = hours > _NO_HOURS
    start, end, owner, hours = start[used], end[used], owner[used], hours[used]
    # No turn starts before those ahead can have ended, or ends too late for those behind.
    for turn in range(1, len(hours)):
        start[turn] = max(start[turn], start[turn - 1] + hours[turn - 1])
        end[-turn - 1] = min(end[-turn - 1], end[-turn] - hours[-turn])
    return owner, start, end, hours


def _most_hours(start: Floats, end: Floats, owner: Ints, needed: Floats) -> Floats:
    """A linear programme in the times at which each turn begins and stops, one after another."""
    from scipy import optimize, sparse

    count = len(owner)
    gaps = sparse.diags([-1.0, 1.0], [0, 1], (2 * count - 1, 2 * count), format="csr")
    sums = sparse.csr_matrix((np.ones(count), (owner, np.arange(count)))) @ gaps[::2]
    worth = 1 + _FAVOUR_FOR_LENGTH * (end - start) / (end - start).max()
    found = optimize.linprog(
        -worth @ gaps[::2],
        sparse.vstack([-gaps, sums]),
        np.concatenate([np.zeros(2 * count - 1), needed]),
        bounds=np.repeat(np.column_stack([start, end]), 2, axis=0),
    )
    return np.asarray(gaps[::2] @ found.x)
