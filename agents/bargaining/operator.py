"""The agent that runs the community's connection and leads its negotiations."""

import mesa

from ...environment import Environment
from ..messages import Bundle
from ..participant import Participant
from .auctioneer import SettlementDesk
from .coordinator import SchedulingDesk
from .messages import Introduction

OPERATOR = "operator"


class Operator(Participant):
    """Learns about the others from their messages only, and keeps a desk for each negotiation.

    In bargaining it is a neutral go-between: it passes on all the money that it takes in.
    """

    def __init__(self, model: mesa.Model, name: str = OPERATOR) -> None:
        super().__init__(model, name)

    def open_scheduling(
        self, environment: Environment, introductions: Bundle[Introduction]
    ) -> SchedulingDesk:
        self.scheduling = SchedulingDesk(self.name, environment, introductions)
        return self.scheduling

    def open_settlement(self) -> SettlementDesk:
        self.settlement = SettlementDesk(self.name, self.scheduling.grid_bill)
        return self.settlement
