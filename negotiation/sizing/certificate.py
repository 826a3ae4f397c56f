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

    def profits(self, capacities: Floats) -> Floats:
        """Each unit's profit a year at those capacities, in kW or kWh; both shape `(units,)`."""
        costs = capacities * [terms.yearly_cost for terms in self.terms]
        return self.incomes(capacities[None])[0] - costs

    def regrets(self, structure: Structure, capacities: Floats, seed: int) -> Floats:
        """The most that each coalition was found to gain a year by changing alone."""
        regrets = []
        for coalition in structure:
            view = CoalitionView(self.incomes, [self.terms[unit] for unit in coalition])
            view.announced = capacities
            regrets.append(view.gain(view.best(AuditSearch(), seed)))
        return np.maximum(regrets, 0.0)
