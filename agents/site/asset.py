"""Equipment that the whole group owns."""

import mesa
import numpy as np

from ...environment import Battery, Environment, Grid
from ...environment.billing.bills import Costs
from ...environment.devices.battery import NO_BATTERY
from ...environment.network.exchange import Exchange
from ...environment.premises import Powers, Premises
from .data import SiteData, premises_of
from .site import Site


class Asset(Site):
    """Plans like any site, but is only built together, and has no claim to the gain.

    Its bid is therefore minus its own costs, which the members bear, as they get its income.
    """

    is_asset = True

    def __init__(self, model: mesa.Model, data: SiteData, environment: Environment) -> None:
        super().__init__(model, data, environment)
        self.bargaining_power = 0.0

    def alone_exchange(self) -> Exchange:
        return Exchange(*np.zeros((8, 1, self.environment.clock.steps)))

    def alone_costs(self, grid: Grid | None = None, flows: Exchange | None = None) -> Costs:
        return Costs(*np.zeros((len(Costs._fields), 1)))

    def built_battery(self, together: bool) -> Battery:
        return super().built_battery(together) if together else NO_BATTERY

    def as_built(self, together: bool) -> tuple[Premises, Powers]:
        if together:
            return super().as_built(together)
        nothing = premises_of(SiteData(self.name, 0.0), self.environment)
        return nothing, nothing.at_rest
