"""One transfer price for each pair of sites, from a list, to maximise the Nash product."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .nash_product import SplitSpace

_AIMED_GAP = 1e-6
_MOST_MILPS = 20
# HiGHS has absolute tolerances of 1e-6, which are too coarse for a score in logarithms.
_MAGNIFIED = 100


class Choice(NamedTuple):
    """A level for each pair, and what the solves so far have proven.

    Attributes:
        levels: Each pair's place in `PriceLevels.levels`, (pairs,).
        bound: No choice scores more. If none was found in which all who trade gain, this is only
            the score of `levels`.
        impossible: Whether it is proven that every choice leaves someone a loss.
    """

    levels: Ints
    bound: float
    impossible: bool


class PriceLevels(SplitSpace):
    """The splits that can be reached when money moves only as energy times a price.

    Each pair of sites trades at one price, the same both ways, so only its net energy counts:

        gain = unpaid gain + sum over the site's pairs of price * net energy sold

    A choice is a level per pair. A site that does not trade has no weight in the score. The
    settlement follows Oladejo, "Energy Management of Micro-grid using Cooperative Game Theory".

    Attributes:
        sellers: The net seller of each pair that has a net trade, (pairs,).
        buyers: The net buyer of each such pair, (pairs,).
        levels: The distinct prices, ascending, money per kWh, (levels,).
    """

    def __init__(
        self, unpaid_gains: Floats, transfers_kwh: Floats, levels: Sequence[float], powers: Floats
    ) -> None:
        """Find the pairs that trade.

        Args:
            unpaid_gains: The gains if energy between sites were free, money, (sites,).
            transfers_kwh: What each site (row) delivers to each other (column), kWh,
                (sites, sites).
            levels: The prices to choose from, in any order, money per kWh.
            powers: Bargaining powers, (sites,).
        """
        from scipy import sparse

        net_kwh = transfers_kwh - transfers_kwh.T
        self.sellers, self.buyers = np.nonzero(net_kwh > 1e-12 * transfers_kwh.sum())
        self._net_kwh = net_kwh[self.sellers, self.buyers]
        self.levels, self._unpaid = np.unique(levels), unpaid_gains
        pairs = len(self._net_kwh)
        places = np.hstack([self.sellers, self.buyers]), np.tile(np.arange(pairs), 2)
        # What each site earns from each pair, per unit of that pair's price.
        self._earnings = sparse.csr_array(
            (np.hstack([self._net_kwh, -self._net_kwh]), places), shape=(len(powers), pairs)
        )
        # No price changes the gain of a site that does not trade, so it has no say.
        self._trading = np.isin(np.arange(len(powers)), places[0])
        self._size = (
            float(np.abs(unpaid_gains).sum() + self._net_kwh.sum() * self.levels[-1]) or 1.0
        )
        super().__init__(powers * self._trading, pairs, self._size)

    def gains(self, prices: Floats) -> Floats:
        """The sites' gains at given prices, which need not be levels.

        Args:
            prices: Money per kWh, (pairs,) or (rows, pairs).

        Returns:
            Money, (sites,) or (rows, sites).
        """
        return self._unpaid + (self._earnings @ prices.T).T

    def choice_at(self, points: Floats) -> Ints:
        """The choice at each point. Every level has an equal stretch of a pair's coordinate.

        Args:
            points: Coordinates from 0 to 1, (pairs,) or (points, pairs).

        Returns:
            Places in `levels`, in the same shape.
        """
        places = (points[..., : self.dimensions] * len(self.levels)).astype(np.int64)
        return np.minimum(places, len(self.levels) - 1)

    def gains_at(self, points: Floats) -> Floats:
        """The gains under `choice_at(points)`, money, (sites,) or (points, sites)."""
        return self.gains(self.levels[self.choice_at(points)])

    def price_table(self, choice: Ints) -> Floats:
        """The price between each two sites. Where it makes no difference, the lowest level.

        Args:
            choice: Each pair's place in `levels`, (pairs,).

        Returns:
            A symmetric table, money per kWh, (sites, sites).
        """
        prices = np.full((len(self._unpaid),) * 2, self.levels[0])
        prices[self.sellers, self.buyers] = prices[self.buyers, self.sellers] = self.levels[choice]
        return prices

    def evenest_prices(self, claims: Floats) -> Floats:
        """Prices anywhere in the levels' range that raise `gain / claim`, the lowest first.

        Gains that are made by flows between pairs form a base polytope, on which that is the point
        of least weighted norm (Fujishige, 1980, "Lexicographically Optimal Base of a Polymatroid
        with Respect to a Weight Vector"). So bounded least squares finds it, by minimising

            sum of gain^2 / claim

        Args:
            claims: What the gains should be in proportion to, (sites,). Equal claims give the
                egalitarian split.

        Returns:
            Money per kWh, (pairs,).
        """
        from scipy import sparse
        from scipy.optimize import Bounds, lsq_linear, minimize

        if not self.dimensions or len(self.levels) == 1:
            return np.full(self.dimensions, self.levels[0])
        lowest, span = self.levels[0], np.ptp(self.levels)
        rows = np.sqrt(claims.max() / np.maximum(claims, 1e-9 * claims.max())) / self._size
        matrix = sparse.diags_array(rows * span) @ self._earnings
        aim = -rows * self.gains(np.full(self.dimensions, lowest))
        if self.dimensions <= 500:
            return lowest + span * lsq_linear(matrix.toarray(), aim, (0, 1), "bvls", 1e-14).x
        scale = 1 / abs(matrix).max()

        def norm_and_slope(parts: Floats) -> tuple[float, Floats]:
            miss = scale * (matrix @ parts - aim)
            return miss @ miss / 2, scale * (miss @ matrix)

        start, exactly = np.full(self.dimensions, 0.5), {"ftol": 1e-15, "maxiter": 2000}
        found = minimize(norm_and_slope, start, jac=True, bounds=Bounds(0, 1), options=exactly)
        return lowest + span * found.x

    def richest_prices(self, worth: Floats) -> Floats | None:
        """Prices in the levels' range that maximise `worth @ gains`, by a linear programme.

        Args:
            worth: The weight of each site's gain, (sites,).

        Returns:
            The best prices that leave nobody a loss, money per kWh, (pairs,), or None if there are
            none. Without any pairs it is empty, whatever the gains.
        """
        from scipy.optimize import linprog

        if not self.dimensions:
            return np.empty(0)
        found = linprog(
            -(worth @ self._earnings),
            A_ub=-self._earnings,
            b_ub=self._unpaid + self.least_gain,
            bounds=self.levels[[0, -1]],
        )
        return found.x if found.success else None

    def improving_choices(self, seconds: float) -> Iterator[Choice]:
        """Search for the choice with the highest score, and prove how close it is.

        The start is `evenest_prices`, rounded to levels and improved one pair at a time. Then the
        logarithm is replaced by its tangents at gains `g`, which lie above it:

            log(gain) <= log(g) + gain / g - 1

        Each MILP adds those at its own answer. So its optimum is a bound, and the bound falls to
        the best choice. This is outer approximation (Duran and Grossmann, "An Outer-Approximation
        Algorithm for a Class of Mixed-Integer Nonlinear Programs"). It stops within 1e-6 of the
        bound, after 20 such MILPs, or when one runs out of time.

        Args:
            seconds: The time limit for each MILP.

        Yields:
            The best choice so far, at the start and after each solve. If none is found in which all
            who trade gain, only the one whose worst loss is least.
        """
        relaxed = self.evenest_prices(np.where(self._trading, self.weights, 1.0))
        best = self._climbed(np.abs(relaxed[:, None] - self.levels).argmin(axis=1))
        impossible = bool((self._unpaid[~self._trading] < -self.least_gain).any())
        if not self._all_gain(best):
            best, proven = self._fairest(best, seconds)
            impossible |= proven
        if not self._all_gain(best) or not self.dimensions:
            yield Choice(best, self._score_of(best), impossible)
            return
        centre = np.maximum(self.gains(relaxed), self.least_gain)
        bound = self._tangent_bound(centre)
        yield Choice(best, bound, impossible)
        spread = np.geomspace(1e-3, 3, 24)
        touches = [centre * np.exp(step) for step in (0, *spread, *-spread)]
        choice, timed_out = best, False
        for _ in range(_MOST_MILPS):
            if timed_out or bound - self._score_of(best) <= _AIMED_GAP:
                return
            touches.append(np.maximum(self.gains(self.levels[choice]), self.least_gain))
            found, new_bound, timed_out = self._under_tangents(np.array(touches), seconds)
            choice, bound = best if found is None else found, min(bound, new_bound)
            best = max(best, self._climbed(choice), key=self._score_of)
            yield Choice(best, bound, impossible)

    def _score_of(self, choice: Ints) -> float:
        return float(self.score(self.gains(self.levels[choice])))

    def _all_gain(self, choice: Ints) -> bool:
        return bool((self.gains(self.levels[choice])[self._trading] > self.least_gain).all())

    def _climbed(self, choice: Ints) -> Ints:
        """Change one pair's level at a time for as long as that helps."""
        choice, gains = choice.copy(), self.gains(self.levels[choice])
        for _ in range(20):
            before = choice.copy()
            for pair, (seller, buyer) in enumerate(zip(self.sellers, self.buyers, strict=True)):
                paid = self._net_kwh[pair] * (self.levels - self.levels[choice[pair]])
                scores = self.weights[seller] * self.log(gains[seller] + paid)
                scores += self.weights[buyer] * self.log(gains[buyer] - paid)
                choice[pair] = scores.argmax()
                gains[seller] += paid[choice[pair]]
                gains[buyer] -= paid[choice[pair]]
            if (choice == before).all():
                break
        return choice

    def _tangent_bound(self, gains: Floats) -> float:
        slopes = self.weights / gains
        prices = np.where(slopes @ self._earnings > 0, self.levels[-1], self.levels[0])
        return float(self.score(gains) + slopes @ (self.gains(prices) - gains))

    def _fairest(self, fallback: Ints, seconds: float) -> tuple[Ints, bool]:
        """The choice with the highest least gain, and whether that is proven to be a loss."""
        rows = np.flatnonzero(self._trading)
        slopes = np.full(len(rows), 1 / self._size)
        found, bound, _ = self._maximised(np.ones(1), rows, 0 * rows, slopes, 0 * slopes, seconds)
        return fallback if found is None else found, bound * self._size < -self.least_gain

    def _under_tangents(self, touches: Floats, seconds: float) -> tuple[Ints | None, float, bool]:
        touches = touches[:, self._trading]
        rows = np.tile(np.flatnonzero(self._trading), len(touches))
        terms = np.tile(np.arange(touches.shape[1]), len(touches))
        slopes, offsets = 1 / touches.ravel(), np.log(touches.ravel()) - 1
        return self._maximised(self.weights[self._trading], rows, terms, slopes, offsets, seconds)

    def _maximised(
        self,
        worth: Floats,
        sites: Ints,
        terms: Ints,
        slopes: Floats,
        offsets: Floats,
        seconds: float,
    ) -> tuple[Ints | None, float, bool]:
        """Maximise `worth @ t`, where `t[terms] <= offsets + slopes * gains[sites]`.

        Returns the choice, a bound, and whether the time ran out.
        """
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        # Even steps need one whole number for each pair; others need a flag for each step.
        steps = np.diff(self.levels, append=self.levels[-1])[: max(len(self.levels) - 1, 1)]
        steps = steps[:1] if np.allclose(steps, steps[0], rtol=1e-9, atol=0) else steps
        pairs, count = sparse.eye_array(self.dimensions), len(self._unpaid)
        unit = self._size / _MAGNIFIED
        rising = self._earnings @ sparse.kron(pairs, steps[None]) / unit
        lowest = self.gains(np.full(self.dimensions, self.levels[0])) / unit
        ordered = sparse.kron(pairs, np.diff(np.eye(len(steps)), axis=0))

        def picking(values: Floats, columns: Ints, width: int) -> Any:
            return sparse.coo_array(
                (values, (np.arange(len(values)), columns)), (len(values), width)
            )

        tangents = (
            picking(-slopes * self._size, sites, count),
            picking(slopes**0, terms, len(worth)),
        )
        matrix = sparse.block_array(
            [[-rising, sparse.eye_array(count), None], [None, *tangents], [ordered, None, None]]
        )
        most = np.hstack([lowest, _MAGNIFIED * offsets, np.zeros(ordered.shape[0])])
        whole = np.arange(matrix.shape[1]) < rising.shape[1]
        top = (len(self.levels) - 1) / len(steps)
        # With tighter rows HiGHS has to repair its own answers, and prints a line each time.
        found = milp(
            np.hstack([np.zeros(len(whole) - len(worth)), -worth]),
            constraints=LinearConstraint(matrix / 10, -np.inf, most / 10),
            bounds=Bounds(np.where(whole, 0, -np.inf), np.where(whole, top, np.inf)),
            integrality=whole,
            options={"mip_rel_gap": 1e-8, "time_limit": seconds},
        )
        if found.x is None:
            return None, np.inf, True
        choice = found.x[whole].reshape(self.dimensions, -1).sum(axis=1).round().astype(np.int64)
        return choice, -found.mip_dual_bound / _MAGNIFIED, found.status != 0
