"""How far announced capacities are from an equilibrium, worked out apart from the rounds."""

from collections.abc import Sequence

import numpy as np

from ...agents.sizing.coalition import CoalitionView
from ...agents.sizing.market import Incomes, SizingMarket
from ...agents.sizing.unit import Unit
from ...solvers.arrays import Floats
from ...solvers.search.scan import AuditSearch
from .structures import Structure


class SizingCertificate:
    """Reads the units' data directly, and searches by another method than theirs.

    A coalition's regret is `max over its own capacities of its profit - its profit now`, with all
    other capacities held. It is zero for every coalition at a Nash equilibrium. The maximum comes
    from a global search, so a regret is a measurement and no proof.
    """

    def __init__(self, market: SizingMarket, units: Sequence[Unit]) -> None:
        self.incomes = Incomes(market, [unit.introduce(market) for unit in units])
        self.terms = [unit.state_terms(market, unit.name) for unit in units]
        self.unbuilt_profits = self.profits(np.zeros(len(units)))
        """Each unit's profit a year if nobody builds anything: its part of the whole shortfall."""

    def profits(self, capacities: Floats) -> Floats:
        """Each unit's profit a year at those capacities, in kW or kWh; both shape `(units,)`."""
        costs = capacities * [terms.yearly_cost for terms in self.terms]
        return self.incomes(capacities[None])[0] - costs

    def regret_scale(self, total_profit: float) -> float:
        """The money of which regret is given as a part.

        It is the total profit or the gain over building nothing, whichever is nearer to zero: a
        large load makes a large loss that no choice affects. It has a floor, for either being zero.
        """
        market, gain = self.incomes.market, total_profit - float(self.unbuilt_profits.sum())
        load_value = float(market.yearly(np.abs(market.price * market.load_kw)))
        return max(min(abs(total_profit), abs(gain)), 1e-4 * load_value, 1e-3)

    def regrets(self, structure: Structure, capacities: Floats, seed: int) -> Floats:
        """The most that each coalition was found to gain a year by changing alone."""
        regrets = []
        for coalition in structure:
            view = CoalitionView(self.incomes, [self.terms[unit] for unit in coalition])
            view.announced = capacities
            regrets.append(view.gain(view.best(AuditSearch(), seed)))
        return np.maximum(regrets, 0.0)
