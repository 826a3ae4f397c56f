"""The scenario of a bargaining study."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from ....environment import Diesel
from ....environment.finance import Finance
from ....environment.refusals import Feature, refuse_clashes
from ....environment.settings import IN_EUROS, Count, Flag, Fraction, Number, Positive, Settings
from ....negotiation.bargaining.uncertainty import Uncertainty
from ....negotiation.scheduling.game import MAX_ROUNDS, TOLERANCE
from ....negotiation.settlement.game import (
    TRANSFER_PRICES,
    SearchName,
    SettlementKind,
    SettlementRules,
)
from ....negotiation.settlement.search_trials import TRIALS
from ....negotiation.settlement.splits import SplitName
from ....solvers.commitment.problem import CommitmentLimits
from ...scenario.operation import OperatedScenario
from ...scenario.schema import MemberEntry, Name
from ...scenario.series import PowerSeries, Series
from .devices import Cars, HeatPumpTable
from .equipment import KINDS, Generator, OwnBattery, SitePv, SiteWind, chosen_kinds
from .tariffs import MeteredGridTable, SharingTable, SiteTariff

Compared = Literal[
    SplitName, "uniform-prices", "grid-modes", "searches", "keys", "sharing-prices", "leaving"
]


class SiteEntry(MemberEntry):
    """A building with a load, and perhaps PV, wind, a battery, cars, a heat pump and diesel."""

    load: PowerSeries | None = None  # type: ignore[assignment]
    """The demand. Needed unless `offtake` is given."""
    offtake: PowerSeries | None = None
    """What a smart meter shows as drawn from the grid, in place of `load` and `pv`."""
    injection: PowerSeries | None = None
    """What it shows as fed in. Both can be above zero in one step."""
    pv: SitePv | None = None
    """Its PV output as a series, panels under the weather ({ capacity_kw, tilt, ... }), or
    { output_per_kw, capacity_kw }."""
    wind: SiteWind | None = None
    """Its wind output as a series, a turbine under the weather ({ capacity_kw, ... }), or
    { output_per_kw, capacity_kw }."""
    battery: OwnBattery | None = None
    cars: Cars = ()
    """Their charging comes on top of the load."""
    heat_pump: HeatPumpTable | None = None
    """Its power comes on top of the load."""
    diesel: Diesel | None = None
    bargaining_power: Positive = 1.0
    """The saving is shared in proportion to these."""
    tariff: SiteTariff | None = None
    key_share: Fraction | None = None
    """Its share under `sharing.key`. Default: an equal part of what the others leave."""

    @property
    def demand(self) -> Series:
        if (self.load is None) == (self.offtake is None):
            raise ValueError("needs a load, or else an offtake, and only one of the two.")
        return self.offtake if self.load is None else self.load  # type: ignore[return-value]

    @model_validator(mode="after")
    def _one_kind_of_data(self) -> Self:
        is_measured = not all(isinstance(one, Generator | None) for one in (self.pv, self.wind))
        if is_measured if self.demand is self.offtake else self.injection is not None:
            raise ValueError(
                "has load and pv, or else offtake and injection, which already hold what it "
                "generates. Beside those two, only new PV or wind with a capacity_kw can be added."
            )
        return self


class AssetEntry(Settings):
    """Equipment that the whole group builds and owns. With `[sharing]`, it has its own meter."""

    name: Name
    """Unique among the sites and assets."""
    pv: SitePv | None = None
    """As for a site."""
    wind: SiteWind | None = None
    """As for a site."""
    battery: OwnBattery | None = None
    tariff: SiteTariff | None = None
    key_share: Fraction | None = None
    """As for a site if it has a battery. Without one, the default is 0."""

    @model_validator(mode="after")
    def _has_equipment(self) -> Self:
        if all(getattr(self, kind) is None for kind in KINDS):
            raise ValueError("needs pv, wind or a battery.")
        return self


class BargainingTable(Settings):
    """How the sites negotiate."""

    settlement: SettlementKind = "payments"
    """The Nash split, by free payments or a price for each pair; or a rule that is billed."""
    transfer_prices: Annotated[tuple[Number, ...], Field(min_length=1), IN_EUROS] = TRANSFER_PRICES
    """The prices per kWh from which each pair takes one. The default is from Oladejo's thesis, and
    is scaled to the currency."""
    search: SearchName = "exact"
    """How the operator looks for the split."""
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = TOLERANCE
    """The proven distance from the cheapest schedule at which to stop, as a part of the saving."""
    max_rounds: Count = MAX_ROUNDS
    """The most rounds to play, offers included."""
    commitment_tolerance: Annotated[Number, Field(gt=0, lt=1)] = CommitmentLimits.tolerance
    """With diesel: the proven gap to accept in the on/off decisions, as a part of the cost."""
    time_limit_seconds: Positive = CommitmentLimits.seconds
    """For each MILP, whether it commits diesel units or chooses transfer prices. One that
    commits a whole month under a peak charge gets so much for every three days."""
    compare: tuple[Compared, ...] = ()
    """Other splits and experiments to set beside the deal."""
    exact_up_to_sites: Annotated[int, Strict(), Field(ge=1, le=20)] | None = None
    """Beyond this many sites, coalitions are sampled. Default: 8 to 20, by the effort of each."""
    sampled_orders: Annotated[int, Strict(), Field(ge=4, le=100_000)] | None = None
    """The orders of joining to sample. Default: 20 to 1,000, by the effort of each."""
    search_trials: Count = TRIALS
    """How often each search is tried when searches are compared."""
    size_curves: Flag = True
    """Where sizes are chosen, also try others around them. Each takes a game of its own."""
    uncertainty: Uncertainty | None = None
    """If given, even empty, the deal is also played under errors in sun, temperature and load."""

    @model_validator(mode="after")
    def _search_suits_settlement(self) -> Self:
        SettlementRules(self.settlement, self.transfer_prices, self.search)
        return self

    @property
    def of_the_whole_period(self) -> str | None:
        """The first key that asks for what a day cannot give."""
        if self.settlement not in ("payments", "sharing-price", "market"):
            return f'bargaining.settlement = "{self.settlement}"'
        fields, keys = type(self).model_fields, ("search", "compare", "uncertainty")
        return next(
            (f"bargaining.{k}" for k in keys if getattr(self, k) != fields[k].default), None
        )


class BargainingScenario(OperatedScenario):
    grid: MeteredGridTable
    sharing: SharingTable | None = None
    finance: Finance = Finance()
    bargaining: BargainingTable = BargainingTable()
    sites: Annotated[tuple[SiteEntry, ...], Field(min_length=1)]
    assets: tuple[AssetEntry, ...] = ()

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.operation is not None:
            check_daily_play(self.bargaining, sites=self.sites, assets=self.assets)
        self._check_meters()
        if "grid-modes" in self.bargaining.compare and self.grid.import_price is None:
            raise ValueError(
                'bargaining.compare: "grid-modes" needs a tariff. Give grid.import_price.'
            )
        return self

    def _check_meters(self) -> None:
        grid, compare = self.grid, self.bargaining.compare
        if self.sharing is None:
            asked = [
                f"assets.{one.name}.{key}"
                for one in self.assets
                for key in _stated(one, "tariff", "key_share")
            ]
            asked += [
                f'bargaining.compare = "{one}"'
                for one in compare
                if one in ("keys", "sharing-prices")
            ]
            check_no_own_meters(self.sites, *asked)
        island = 'grid.mode = "islanded"' * (grid.mode == "islanded")
        island = island or 'the comparison "grid-modes"' * ("grid-modes" in compare)
        refuse_clashes({Feature.SHARING: self.sharing is not None, Feature.ISLAND: island})


def check_no_own_meters(sites: Sequence[SiteEntry], *other_keys: str) -> None:
    stated = [
        f"sites.{site.name or place}.{key}"
        for place, site in enumerate(sites, 1)
        for key in _stated(site, "tariff", "key_share")
    ]
    for key in (*stated, *other_keys):
        raise ValueError(
            f"{key}: is for sites with their own meters. Add a [sharing] table; "
            "without one, all sites are behind one meter."
        )


def check_daily_play(table: BargainingTable, **owners: Sequence[SiteEntry | AssetEntry]) -> None:
    chosen = (
        f"{key}.{owner.name or place}.{kind}"
        for key, entries in owners.items()
        for place, owner in enumerate(entries, 1)
        for kind in chosen_kinds(owner)
    )
    used = {
        Feature.CHOSEN_SIZE: next(chosen, None),
        Feature.WHOLE_PERIOD: table.of_the_whole_period,
    }
    refuse_clashes({Feature.DAY_BY_DAY: True, **used})


def _stated(site: SiteEntry | AssetEntry, *keys: str) -> list[str]:
    tables = [dict(site), *(getattr(site, "per_column", None) or {}).values()]
    return [key for key in keys if any(table.get(key) not in (None, (), []) for table in tables)]
