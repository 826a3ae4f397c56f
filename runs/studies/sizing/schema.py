"""The scenario of a sizing study."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ....agents.sizing.market import Accounting, Market
from ....environment.settings import Count, Flag, Fraction, NotNegative, Number, Positive, Settings
from ....negotiation.sizing.game import SizingRules
from ....negotiation.sizing.model import NetworkKind
from ....solvers.arrays import Floats
from ....solvers.search.ica import ImperialistCompetition
from ....solvers.search.scan import ScanSearch
from ...scenario.inputs import Inputs
from ...scenario.schema import Scenario
from ...scenario.series import PowerSeries, PriceSeries
from .units import UnitEntries


class SizingTerms(Settings):
    """The keys that any study with a sizing game has."""

    price: PriceSeries
    """Per kWh, for the units' output and for imports."""
    export_price: PriceSeries | None = None
    """Per kWh, for the exported part of the generators' output, without subsidy. Default: exports
    earn the same as the rest."""
    discount_rate: Fraction = 0.12
    """Real interest a year; 0.12 is 12%."""
    subsidy: NotNegative = 0.0
    """Units are paid `(1 + subsidy) * price`."""
    reserve_price: NotNegative = 0.0
    """What a battery earns for each kWh that it holds ready for an hour."""
    tie_line_kw: NotNegative | None = None
    """The most that is imported or exported; 0 for an island. Default: no limit."""
    accounting: Accounting = "net"
    """With "paper", batteries charge for free, so stored energy is paid for twice."""
    search: Literal["scan", "ica"] = "scan"
    """How a coalition finds its best capacities: "ica" is the imperialist competitive algorithm."""
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = SizingRules.tolerance
    """The most regret in an equilibrium, as a part of the grand coalition's profit or, if that is
    smaller, of its gain over building nothing."""
    starts: Count = SizingRules.starts
    """The number of opening capacities from which each structure is played."""
    rounds_per_start: Count = SizingRules.rounds_per_start
    """The most rounds of best responses from one start."""

    def rules(self) -> SizingRules:
        search = ImperialistCompetition() if self.search == "ica" else ScanSearch()
        return SizingRules(search, self.tolerance, self.starts, self.rounds_per_start)

    def market(self, inputs: Inputs, load_kw: Floats, kind: type[Market]) -> Market:
        export_price = None
        if self.export_price is not None:
            export_price = inputs.hourly(self.export_price, "sizing.export_price")
        return kind(
            inputs.clock,
            load_kw,
            inputs.hourly(self.price, "sizing.price"),
            discount_rate=self.discount_rate,
            subsidy=self.subsidy,
            reserve_price=self.reserve_price,
            tie_line_kw=np.inf if self.tie_line_kw is None else self.tie_line_kw,
            accounting=self.accounting,
            export_price=export_price,
        )


class SensitivityTable(Settings):
    """Other terms on which the grand coalition sizes itself again. An empty list skips one."""

    prices: tuple[Positive, ...] | None = None
    """Mean prices that the price series is scaled to. Default: a twelfth less and more."""
    discount_rates: tuple[Fraction, ...] | None = None
    """Default: one percentage point less and more."""


class SizingTable(SizingTerms):
    """The load, how units are paid, and what is played."""

    load: PowerSeries
    """The demand that the units serve."""
    network: NetworkKind = "shared"
    """Whether all microgrids serve the load together, or each serves all of it on its own."""
    structures: tuple[str, ...] | None = None
    """Those to compare with the grand coalition, such as ["wind+solar|battery"]. Default: all."""
    shapley: Flag = True
    """Whether to work out Shapley values, which takes a game for every coalition."""
    sensitivity: SensitivityTable = SensitivityTable()
    """Other prices and discount rates to try."""


class SizingScenario(Scenario):
    sizing: SizingTable
    """The load, how units are paid, and what is played."""
    units: Annotated[UnitEntries, Field(min_length=1)]
    """The owners of wind, solar and battery capacity."""
