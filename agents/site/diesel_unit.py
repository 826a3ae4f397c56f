"""A site's diesel generator, which offers itself to the operator."""

import mesa
import numpy as np

from ...environment import Diesel, Environment
from ...solvers.arrays import Floats
from ..messages.scheduling import DieselOffer, DieselOrder
from ..participant import Participant


def diesel_name(site: str) -> str:
    return f"{site} diesel"


class DieselUnit(Participant):
    """Offers its range and fuel curve at cost, and runs as ordered. Its owner pays for the fuel."""

    def __init__(
        self, model: mesa.Model, owner: str, diesel: Diesel, environment: Environment
    ) -> None:
        super().__init__(model, diesel_name(owner))
        self.owner, self.diesel = owner, diesel
        self.look_ahead(environment)

    def look_ahead(self, environment: Environment) -> None:
        self.output_kw = np.zeros(environment.clock.steps)
        """Under the joint schedule."""
        grid, capacity_kw = environment.grid, self.diesel.capacity_kw
        dearest = grid.lost_load_price if grid.may_shed.any() else 0.0
        for tariff in environment.grids:
            dearest = max(dearest, tariff.import_price.max() * tariff.imports)
            dearest = np.inf if tariff.billed_rules else dearest
        full_load_cost = self.diesel.fuel_price * self.diesel.litres(np.array(capacity_kw))
        self.could_pay = bool(full_load_cost < dearest * capacity_kw)
        """Whether there is a step in which it could be worth running."""

    def offer(self, operator: str) -> DieselOffer:
        terms = {name: value.item() for name, value in self.diesel.as_units()._asdict().items()}
        return DieselOffer(sender=self.name, receiver=operator, site=self.owner, **terms)

    def note_order(self, order: DieselOrder) -> None:
        self.output_kw = order.output_kw

    def fuel(self) -> Floats:
        """What its order costs per hour."""
        return self.diesel.fuel_price * self.diesel.litres(self.output_kw)

    def fault(self, output_kw: Floats) -> str | None:
        """The first output outside the unit's range, in words; None if there is none."""
        least_kw, most_kw = self.diesel.min_kw, self.diesel.capacity_kw * (1 + 1e-12)
        broken = (output_kw != 0) & ((output_kw < least_kw) | (output_kw > most_kw))
        if not broken.any():
            return None
        return f"{output_kw[broken.argmax()]:.4g} kW of diesel in step {broken.argmax()}"
