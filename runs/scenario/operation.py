"""Scenarios that can be lived day by day, on forecasts."""

from ...negotiation.community.data import HISTORY_DAYS, PERFECT, Operation
from .schema import Scenario


class OperatedScenario(Scenario):
    operation: Operation | None = None
    """If given, even empty, each day is planned on forecasts and settled on what happens."""

    @property
    def chooses_sizes(self) -> bool:
        return False

    @property
    def history_days(self) -> int:
        if self.operation is None:
            return 0
        if self.operation.history_days is not None:
            return self.operation.history_days
        return HISTORY_DAYS if self.operation.forecaster != PERFECT or self.chooses_sizes else 0

    @property
    def played_as(self) -> str:
        return self.study if self.operation is None else "community"
