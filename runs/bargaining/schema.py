"""The scenario of a bargaining study."""

from typing import Annotated, Literal

from pydantic import Field

from ...environment import Battery
from ...environment.diesel import Diesel
from ...environment.finance import Finance
from ...environment.settings import Count, Number, Positive, Settings
from ...negotiation.bargaining import MAX_ROUNDS, TOLERANCE
from ..schema import GridTable, MemberEntry, Pv, Scenario


class SiteEntry(MemberEntry):
    """A building with a load, and perhaps PV, a battery and a diesel generator."""

    pv: Pv | None = None
    """Its PV output as a series, or panels under the weather: { capacity_kw, tilt, ... }."""
    battery: Battery | None = None
    diesel: Diesel | None = None
    bargaining_power: Positive = 1.0
    """The saving is shared in proportion to these."""


class BargainingTable(Settings):
    """How the sites negotiate."""

    settlement: Literal["payments"] = "payments"
    """How money may move between the sites."""
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = TOLERANCE
    """The proven distance from the cheapest schedule at which to stop, as a part of the saving."""
    max_rounds: Count = MAX_ROUNDS
    """The most rounds to play, offers included."""


class BargainingScenario(Scenario):
    grid: GridTable
    finance: Finance = Finance()
    bargaining: BargainingTable = BargainingTable()
    sites: Annotated[tuple[SiteEntry, ...], Field(min_length=1)]
