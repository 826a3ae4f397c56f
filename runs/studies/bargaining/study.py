"""From a bargaining scenario to its model, and from that to its findings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....agents import SiteData
from ....environment.finance import Finance
from ....negotiation import BargainingModel
from ...scenario.inputs import Inputs
from ..study import Findings, ModelOptions, Study
from . import plots
from .comparisons import Compared, Comparisons
from .devices import devices_of
from .equipment import equipped, given_equipment
from .investment import as_built, weigh_investment
from .report import answer, page
from .schema import AssetEntry, BargainingScenario, SiteEntry
from .statements import statements
from .tables import deal_findings
from .tariffs import environment_of


def site_data(entry: SiteEntry, inputs: Inputs, finance: Finance) -> SiteData:
    key = f"sites.{entry.name}"
    load_kw, overlap_kw = inputs.member_load_kw(entry, key), None
    data = equipped(str(entry.name), entry, inputs, finance, key)
    if entry.injection is not None:
        injection_kw = inputs.output_kw(entry.injection, f"{key}.injection")
        overlap_kw = np.minimum(load_kw, injection_kw)
        load_kw = load_kw - overlap_kw
        measured_kw = injection_kw - overlap_kw
        data = replace(data, pv_kw=np.add(data.pv_kw, measured_kw), measured_kw=measured_kw)
        if entry.pv or entry.wind:
            inputs.note(f"{key}: its pv or wind comes on top of what its injection already holds.")
    return replace(
        data,
        load_kw=load_kw,
        overlap_kw=overlap_kw,
        bargaining_power=entry.bargaining_power,
        diesel=entry.diesel,
        devices=tuple(devices_of(entry, inputs, key)),
    )


def asset_data(entry: AssetEntry, inputs: Inputs, finance: Finance) -> SiteData:
    data = equipped(entry.name, entry, inputs, finance, f"assets.{entry.name}")
    return replace(data, purchases=given_equipment(entry, finance))


class BargainingStudy(BargainingModel):
    """The game, and then any comparisons, in further steps that are no rounds."""

    def __init__(self, scenario: BargainingScenario, inputs: Inputs, options: ModelOptions) -> None:
        asked, finance = scenario.bargaining, scenario.finance
        super().__init__(
            environment_of(
                inputs, scenario.grid, scenario.sharing, scenario.sites, scenario.assets
            ),
            [site_data(entry, inputs, finance) for entry in scenario.sites],
            tolerance=asked.tolerance,
            max_rounds=asked.max_rounds,
            settlement=options.split_rule or asked.settlement,
            transfer_prices=asked.transfer_prices,
            search=asked.search,
            commitment_tolerance=asked.commitment_tolerance,
            time_limit_seconds=asked.time_limit_seconds,
            agent_classes=options.agent_classes,
            seed=scenario.seed,
            trace=options.trace,
            exact_up_to_sites=asked.exact_up_to_sites,
            sampled_orders=asked.sampled_orders,
            assets=[asset_data(entry, inputs, finance) for entry in scenario.assets],
        )
        finest, minutes = inputs.finest_minutes("sites."), scenario.time.step_minutes
        if (
            finest
            and finest < minutes
            and any(site.premises.grid.billed_peaks for site in self.sites)
        ):
            cure = " If peaks are billed on shorter steps, set time.step_minutes." * (minutes > 15)
            inputs.note(
                f"The sites have data for every {finest:g} minutes, which are averaged to steps of "
                f"{minutes}, so the peaks are lower than in the data.{cure}"
            )
        self._comparisons = Comparisons(scenario, self)
        self._with_curves = asked.size_curves
        self.additions: list[Compared] = []

    def _conclude(self) -> None:
        super()._conclude()
        self._aside, self.running = self._compare(), True

    def _compare(self) -> Iterator[str]:
        compared = yield from self._comparisons.work_out()
        investment = yield from weigh_investment(self, self._with_curves)
        self.additions = [investment, compared]
        self.notes += [*investment.notes, *compared.notes]


def collect(scenario: BargainingScenario, model: BargainingStudy) -> Findings:
    findings = deal_findings(scenario, model)
    for more in model.additions:
        players = findings.tables["players.csv"].assign(**more.columns)
        tables = findings.tables | more.tables | {"players.csv": players}
        findings = Findings(findings.figures | more.figures, tables)
    if (sizes := findings.tables.get("sizes.csv")) is None:
        return findings
    return replace(findings, built=as_built(scenario, sizes, findings.figures["agreed"]))


KEY_FIGURES = ("money_saving", "joint_cost", "alone_cost", "transfer_kwh")
STUDY = Study(
    BargainingScenario, BargainingStudy, collect, answer, page, plots.ALL, KEY_FIGURES, statements
)
