"""The scenario of a community study."""

from typing import Self

from pydantic import model_validator

from ....environment.finance import Finance
from ....environment.settings import Flag, NotNegative
from ....negotiation.community.data import Operation
from ...scenario.operation import OperatedScenario
from ..bargaining.schema import BargainingTable, SiteEntry, check_daily_play, check_no_own_meters
from ..bargaining.tariffs import MeteredGridTable, SharingTable
from ..pricing.schema import OperatorTable, PricingTable, TariffTable, UserEntry
from ..sizing.schema import SizingTerms
from ..sizing.units import UnitEntries


class CommunitySizingTable(SizingTerms):
    """How the units are paid, and how they choose their sizes on the history."""

    tie_line_kw: NotNegative | None = None
    """The most that the units expect to be exported. Default: what the grid takes."""
    structure: str | None = None
    """The coalitions in which they build, such as "wind+solar|battery". Default: all together."""
    shapley: Flag = True
    """Whether to work out Shapley values, which takes a game for every coalition."""


class CommunityScenario(OperatedScenario):
    operation: Operation = Operation()
    grid: MeteredGridTable
    sharing: SharingTable | None = None
    """With this table each site has its own meter, and so have the operator, with its users and
    generator units, and each battery unit."""
    finance: Finance = Finance()
    sites: tuple[SiteEntry, ...] = ()
    bargaining: BargainingTable = BargainingTable()
    """Only the settlement, the tolerances and the limits apply, to each day."""
    users: tuple[UserEntry, ...] = ()
    tariff: TariffTable | None = None
    """Needed if there are users."""
    operator: OperatorTable = OperatorTable()
    pricing: PricingTable = PricingTable()
    units: UnitEntries = ()
    sizing: CommunitySizingTable | None = None
    """Needed if there are units."""

    @property
    def chooses_sizes(self) -> bool:
        return self.operator.chooses_battery or any(
            isinstance(unit.capacity, tuple) and unit.capacity[0] < unit.capacity[1]
            for unit in self.units
        )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.sites or self.users or self.units):
            raise ValueError("a community needs members. Add [[sites]], [[users]] or [[units]].")
        if self.users and self.tariff is None:
            raise ValueError("tariff: is missing. Users need one; add [tariff] with a base.")
        if self.units and self.sizing is None:
            raise ValueError("sizing: is missing. Units need it; add [sizing] with a price.")
        check_daily_play(self.bargaining, sites=self.sites)
        if self.sharing is None:
            check_no_own_meters(self.sites)
        return self


def as_community(scenario: OperatedScenario) -> CommunityScenario:
    """A pricing or bargaining scenario with `[operation]` is a community of its members alone."""
    given = dict(scenario)
    if not isinstance(given["grid"], MeteredGridTable):
        given["grid"] = MeteredGridTable.model_construct(**dict(given["grid"]))
    return CommunityScenario.model_construct(**given)
