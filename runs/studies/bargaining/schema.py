"""The scenario of a bargaining study."""

from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from ....environment import Battery, Diesel
from ....environment.finance import Finance
from ....environment.settings import Count, Number, Positive, Settings
from ....negotiation.bargaining.scheduling import MAX_ROUNDS, TOLERANCE
from ....negotiation.bargaining.search_trials import TRIALS
from ....negotiation.bargaining.settlement import (
    TRANSFER_PRICES,
    SearchName,
    SettlementKind,
    SettlementRules,
)
from ....negotiation.bargaining.splits import SplitName
from ....negotiation.bargaining.uncertainty import Uncertainty
from ....solvers.commitment.solve import CommitmentLimits
from ...scenario.operation import OperatedScenario
from ...scenario.schema import GridTable, MemberEntry, Pv

Compared = Literal[SplitName, "uniform-prices", "grid-modes", "searches"]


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

    settlement: SettlementKind = "payments"
    """How money may move between the sites: freely, or as energy times a price for each pair."""
    transfer_prices: Annotated[tuple[Number, ...], Field(min_length=1)] = TRANSFER_PRICES
    """The prices per kWh from which each pair takes one. Default: those of Oladejo's thesis."""
    search: SearchName = "exact"
    """How the operator looks for the split."""
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = TOLERANCE
    """The proven distance from the cheapest schedule at which to stop, as a part of the saving."""
    max_rounds: Count = MAX_ROUNDS
    """The most rounds to play, offers included."""
    commitment_tolerance: Annotated[Number, Field(gt=0, lt=1)] = CommitmentLimits.tolerance
    """With diesel: the proven gap to accept in the on/off decisions, as a part of the cost."""
    time_limit_seconds: Positive = CommitmentLimits.seconds
    """For each MILP, whether it commits diesel units or chooses transfer prices."""
    compare: tuple[Compared, ...] = ()
    """Other splits and experiments to set beside the deal."""
    exact_up_to_sites: Annotated[int, Strict(), Field(ge=1, le=20)] | None = None
    """Beyond this many sites, coalitions are sampled. Default: 8 to 20, by the effort of each."""
    sampled_orders: Annotated[int, Strict(), Field(ge=4, le=100_000)] | None = None
    """The orders of joining to sample. Default: 20 to 1,000, by the effort of each."""
    search_trials: Count = TRIALS
    """How often each search is tried when searches are compared."""
    uncertainty: Uncertainty | None = None
    """If given, even empty, the deal is also played under errors in sun, temperature and load."""

    @model_validator(mode="after")
    def _search_suits_settlement(self) -> Self:
        SettlementRules(self.settlement, self.transfer_prices, self.search)
        return self

    def check_suits_daily_play(self) -> None:
        for key in ("settlement", "search", "compare", "uncertainty"):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(
                    f"bargaining.{key}: is for one deal over the whole period, not for days that "
                    "are played on forecasts. Leave it out."
                )


class BargainingScenario(OperatedScenario):
    grid: GridTable
    finance: Finance = Finance()
    bargaining: BargainingTable = BargainingTable()
    sites: Annotated[tuple[SiteEntry, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.operation is not None:
            self.bargaining.check_suits_daily_play()
        if "grid-modes" in self.bargaining.compare and self.grid.import_price is None:
            raise ValueError(
                'bargaining.compare: "grid-modes" needs a tariff. Give grid.import_price.'
            )
        return self
