"""A bound that stays tight however high the limits on the sizes are."""

from typing import NamedTuple

import numpy as np

from ...solvers.admm.clearing import Prices
from ...solvers.arrays import Floats
from .certificate import Certificate

# The most cuts to keep, and the most prices in all of them.
_MOST_CUTS, _MOST_PRICES = 60, 2e7
# After so many cuts, blends are also worth an evaluation of their own, which proves more.
_EVALUATE_AFTER = 20


class _Cut(NamedTuple):
    """No schedule with the sizes `s` costs less than `rest + margins . s`."""

    prices: Prices
    rest: float
    margins: Floats


class BlendedBound:
    """Blends the latest prices, so that no size is left with a margin just under zero.

    At any one set of prices such a margin counts times the size's upper limit. The bound is concave
    in the prices, so a weighted mean of several sets proves at least the same mean of their cuts.
    A small linear programme finds the best weights. This is the master problem of Benders,
    "Partitioning procedures for solving mixed-variables programming problems".
    """

    def __init__(self, certificate: Certificate) -> None:
        self._certificate, self._cuts, self._count = certificate, list[_Cut](), 0
        limits = [(one.choice.least, one.choice.most) for _, one in certificate.sized]
        self._limits = np.reshape(limits, (-1, 2))
        if limits:
            self._anchors = [self._cut(prices) for prices in certificate.discouraging_prices]
            self._blend = self._anchors[0]

    def with_prices(self, prices: Prices) -> tuple[float, Prices]:
        """The best bound that these prices add, and the prices that prove it."""
        prices = self._certificate.with_own_output(prices)
        if not len(self._limits):
            return self._certificate.bound_at(prices), prices
        latest, self._count = self._cut(prices), self._count + 1
        cuts = [*self._anchors, self._blend, *self._cuts, latest]
        weights = self._best_weights(cuts)
        blend = self._blended(cuts, weights)
        if self._count > _EVALUATE_AFTER:
            blend = self._cut(blend.prices)
        self._blend = max(self._blend, latest, blend, key=self._bound)
        room = int(np.clip(_MOST_PRICES / sum(part.size for part in prices), 4, _MOST_CUTS))
        if len(self._cuts) == room:  # The oldest of those that count least.
            del self._cuts[weights[-1 - room : -1].argmin()]
        self._cuts.append(latest)
        return self._bound(self._blend), self._blend.prices

    def _cut(self, prices: Prices) -> _Cut:
        certificate = self._certificate
        return _Cut(prices, certificate.bound_without_sizes(prices), certificate.margins(prices))

    def _bound(self, cut: _Cut) -> float:
        return cut.rest + float((cut.margins[:, None] * self._limits).min(axis=1).sum())

    def _best_weights(self, cuts: list[_Cut]) -> Floats:
        from scipy.optimize import linprog

        rests = np.array([cut.rest for cut in cuts])
        rules = np.column_stack([[cut.margins for cut in cuts], -np.ones(len(cuts))])
        least = np.append(np.zeros(len(self._limits)), 1.0)
        found = linprog(least, rules, rests[-1] - rests, bounds=[*self._limits, (None, None)])
        weights = np.maximum(-found.ineqlin.marginals, 0.0) if found.success else np.ones(len(cuts))
        return weights / weights.sum()

    @staticmethod
    def _blended(cuts: list[_Cut], weights: Floats) -> _Cut:
        used = [(weight, cut) for weight, cut in zip(weights, cuts, strict=True) if weight]
        prices = Prices._make(sum(w * cut.prices[part] for w, cut in used) for part in range(4))
        return _Cut(
            prices, sum(w * cut.rest for w, cut in used), weights @ [cut.margins for cut in cuts]
        )
