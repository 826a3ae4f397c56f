"""A mixed-integer linear programme over time, of which any stretch of steps can be solved."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats

Sum = list[tuple[Any, int]]
"""A sum in each step, as pairs of a factor and a variable. A factor may have shape (steps,)."""


class Found(NamedTuple):
    """What a solve has shown.

    Attributes:
        values: The best solution, (variables, steps).
        bound: No solution costs less.
        timed_out: Whether the solver stopped before it reached the gap asked for.
    """

    values: Floats
    bound: float
    timed_out: bool


@dataclass(frozen=True)
class Stepwise:
    """Minimise the sum of `cost * x`, where each rule of a step involves it and the step before.

    Attributes:
        least: The variables' lower limits, (variables, steps).
        most: Their upper limits, (variables, steps).
        cost: (variables, steps).
        whole: 1 for a whole number and otherwise 0, (variables, steps).
        matrix: The rules, sparse, with a row for each of `lows.ravel()` and a column for each of
            `x.ravel()`. Those that look back a step are equations.
        lows: The least that each rule may come to, (rules, steps).
        highs: The most, (rules, steps).
    """

    least: Floats
    most: Floats
    cost: Floats
    whole: Floats
    matrix: Any
    lows: Floats
    highs: Floats

    def during(self, first: int, stop: int, before: Floats | None = None) -> Stepwise:
        """The steps from `first` to before `stop`.

        Unless `first` is 0, the step before it stays as column 0, without its rules and its cost.
        It is fixed at `before`, (variables,), if that is given, and otherwise free in its limits.
        """
        steps = np.arange(max(first - 1, 0), stop)
        least, most, cost, whole, lows, highs = (
            values[:, steps]
            for values in (self.least, self.most, self.cost, self.whole, self.lows, self.highs)
        )
        if first:
            cost[:, 0], whole[:, 0], lows[:, 0], highs[:, 0] = 0.0, 0.0, -np.inf, np.inf
        if first and before is not None:
            least[:, 0] = most[:, 0] = np.clip(before, least[:, 0], most[:, 0])
        rows, columns = (
            (np.arange(len(values))[:, None] * self.cost.shape[1] + steps).ravel()
            for values in (lows, cost)
        )
        return Stepwise(least, most, cost, whole, self.matrix[rows][:, columns], lows, highs)

    def solve(self, gap: float, seconds: float) -> Found | None:
        """To within that part of the cost, by HiGHS. None if nothing was found in time."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        found = milp(
            self.cost.ravel(),
            constraints=LinearConstraint(self.matrix, self.lows.ravel(), self.highs.ravel()),
            bounds=Bounds(self.least.ravel(), self.most.ravel()),
            integrality=self.whole.ravel(),
            options={"mip_rel_gap": gap, "time_limit": seconds},
        )
        if found.x is None:
            return None
        bound = found.fun if found.mip_dual_bound is None else found.mip_dual_bound
        return Found(found.x.reshape(self.cost.shape), bound, found.status != 0)

    def relaxed(self) -> Stepwise:
        """The linear programme, in which no variable has to be whole."""
        return replace(self, whole=0 * self.whole)

    def carrying_worth(self) -> Floats | None:
        """What a unit more of each variable is worth to later steps, at the optimum of `relaxed`.

        That worth is the sum, over the next step's rules, of multiplier times coefficient.

        Returns:
            Money, (variables, steps), or None if the solver failed.
        """
        from scipy import sparse
        from scipy.optimize import linprog

        lows, highs, steps = self.lows.ravel(), self.highs.ravel(), self.cost.shape[1]
        equal = lows == highs
        capped, floored = np.isfinite([highs, lows]) & ~equal
        found = linprog(
            self.cost.ravel(),
            sparse.vstack([self.matrix[capped], -self.matrix[floored]]),
            np.concatenate([highs[capped], -lows[floored]]),
            self.matrix[equal],
            lows[equal],
            np.column_stack([self.least.ravel(), self.most.ravel()]),
        )
        if not found.success:
            return None
        terms = self.matrix[equal].tocoo()
        looks_back = np.flatnonzero(equal)[terms.row] % steps != terms.col % steps
        products = terms.data * found.eqlin.marginals[terms.row] * looks_back
        worth = np.bincount(terms.col, products, self.cost.size).astype(float)
        return worth.reshape(self.cost.shape)


class Programme:
    """Collects variables and rules, each of which stands for one in every step.

    Limits and costs are numbers, or have shape (steps,).

    Args:
        weights: The hours that each step stands for, (steps,).

    Attributes:
        fixed_cost: What is to be added to the cost of any solution.
    """

    def __init__(self, weights: Floats) -> None:
        self._weights, self.fixed_cost = weights, 0.0
        self._variables: list[Floats] = []
        self._rules: list[Floats] = []
        self._entries: list[Any] = []

    def variable(self, least: Any, most: Any, cost: Any = 0.0, *, whole: bool = False) -> int:
        """Its row in a solution. `cost` is per hour."""
        self._variables.append(self._by_step(least, most, cost * self._weights, whole))
        return len(self._variables) - 1

    def require(self, now: Sum, least: Any, most: Any, before: Sum | None = None) -> None:
        """Keep a sum within limits. With variables of the step `before`, it must be an equation."""
        steps = np.arange(len(self._weights))
        rows = len(self._rules) * len(steps) + steps
        for lag, terms in enumerate([now, before or []]):
            for factor, variable in terms:
                columns = variable * len(steps) + steps - lag
                entries = np.broadcast_arrays(factor, rows, columns)
                self._entries.append([values[lag:] for values in entries])
        self._rules.append(self._by_step(least, most))

    def stepwise(self) -> Stepwise:
        from scipy import sparse

        least, most, cost, whole = np.array(self._variables).swapaxes(0, 1)
        lows, highs = np.array(self._rules).swapaxes(0, 1)
        factors, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((factors.astype(float), (rows, columns)), (lows.size, cost.size))
        matrix.eliminate_zeros()
        return Stepwise(least, most, cost, whole, matrix, lows, highs)

    def _by_step(self, *values: Any) -> Floats:
        return np.array(np.broadcast_arrays(*values, self._weights)[:-1], dtype=float)
