"""The agent that runs the community's connection and leads its negotiations."""

import mesa

from ...environment import Environment
from ..messages.base import Bundle
from ..messages.scheduling import Introduction
from ..participant import Participant
from .auctioneer import Auctioneer
from .coordinator import Coordinator
from .schedule import Schedule

OPERATOR = "operator"


class Operator(Participant):
    """Learns about the others from their messages only.

    In bargaining it is a neutral go-between: it passes on all the money that it takes in.

    Args:
        model: The model that it takes part in.
        name: The name under which it sends and receives.
    """

    def __init__(self, model: mesa.Model, name: str = OPERATOR) -> None:
        super().__init__(model, name)
        self._grid_bill = 0.0

    def open_scheduling(
        self, environment: Environment, introductions: Bundle[Introduction]
    ) -> Coordinator:
        """Take up the search for a joint schedule of the sites that have introduced themselves."""
        return Coordinator(self.name, environment, introductions)

    def close_scheduling(self, coordinator: Coordinator) -> Schedule:
        """Settle on the best schedule found, whose grid bill the operator then has to collect."""
        schedule = coordinator.close()
        self._grid_bill = schedule.grid_bill
        return schedule

    def open_settlement(self) -> Auctioneer:
        """Take up the search for the offer at which the sites' bids cover that bill."""
        return Auctioneer(self.name, self._grid_bill)
