"""From a bargaining scenario to its model, and from that to its findings."""

from ....agents import SiteData
from ....negotiation import BargainingModel
from ...scenario.inputs import Inputs
from ..study import Findings, ModelOptions, Study
from . import plots
from .comparisons import Compared, Comparisons
from .report import answer, page
from .schema import BargainingScenario, SiteEntry
from .tables import deal_findings


def site_data(entry: SiteEntry, inputs: Inputs) -> SiteData:
    key = f"sites.{entry.name}"
    return SiteData(
        name=str(entry.name),
        load_kw=inputs.member_load_kw(entry, key),
        pv_kw=0.0 if entry.pv is None else inputs.output_kw(entry.pv, f"{key}.pv"),
        battery=entry.battery,
        bargaining_power=entry.bargaining_power,
        diesel=entry.diesel,
    )


class BargainingStudy(BargainingModel):
    """The game, and then any comparisons, in further steps that are no rounds."""

    def __init__(self, scenario: BargainingScenario, inputs: Inputs, options: ModelOptions) -> None:
        asked = scenario.bargaining
        super().__init__(
            inputs.environment(scenario.grid),
            [site_data(entry, inputs) for entry in scenario.sites],
            tolerance=asked.tolerance,
            max_rounds=asked.max_rounds,
            settlement=asked.settlement,
            transfer_prices=asked.transfer_prices,
            search=asked.search,
            commitment_tolerance=asked.commitment_tolerance,
            time_limit_seconds=asked.time_limit_seconds,
            agent_classes=options.agent_classes,
            seed=scenario.seed,
            trace=options.trace,
        )
        self._work = Comparisons(scenario, self).work_out()
        self.compared = Compared({}, {}, {}, [])
        self._words: str | None = None

    @property
    def progress(self) -> str:
        return self._words or super().progress

    def step(self) -> None:
        if not self.running:
            return
        if self.outcome is None:
            super().step()
        if self.outcome is not None:
            try:
                self._words, self.running = next(self._work), True
            except StopIteration as end:
                self.compared, self._words, self.running = end.value, None, False
                self.notes += self.compared.notes


def collect(scenario: BargainingScenario, model: BargainingStudy) -> Findings:
    deal, compared = deal_findings(scenario, model), model.compared
    players = deal.tables["players.csv"].assign(**compared.player_columns)
    return Findings(
        deal.figures | compared.figures, deal.tables | compared.tables | {"players.csv": players}
    )


KEY_FIGURES = ("money_saving", "joint_cost", "alone_cost", "transfer_kwh")
STUDY = Study(BargainingScenario, BargainingStudy, collect, answer, page, plots.ALL, KEY_FIGURES)
