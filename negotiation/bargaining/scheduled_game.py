"""A bargaining game once its schedule is settled, as coalitions and splits need it."""

from collections.abc import Iterable
from typing import Protocol

from ...agents import Operator, Site
from ...agents.bargaining.schedule import Schedule
from ...environment import Environment
from ..core.post import Post
from .certificate import Certificate
from .rounds import Standing
from .scheduling import SchedulingRules
from .settlement import SettlementRules


class ScheduledGame(Protocol):
    """That part of `BargainingModel`."""

    environment: Environment
    post: Post
    operator: Operator
    sites: list[Site]
    members: list[Site]
    rules: SchedulingRules
    settlement_rules: SettlementRules
    scheduling: Standing
    schedule: Schedule | None

    @property
    def certificate(self) -> Certificate: ...

    def among(self, rows: Iterable[int], environment: Environment) -> "ScheduledGame": ...
