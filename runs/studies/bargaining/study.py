"""From a bargaining scenario to its model, and from that to its findings."""

from collections.abc import Iterator

import numpy as np

from ....agents import SiteData
from ....negotiation import BargainingModel
from ...scenario.inputs import Inputs
from ..study import Findings, ModelOptions, Study
from . import plots
from .comparisons import Compared, Comparisons
from .devices import car_of, heat_pump_of
from .generation import generation_kw
from .report import answer, page
from .schema import BargainingScenario, SiteEntry
from .statements import statements
from .tables import deal_findings
from .tariffs import environment_of


def site_data(entry: SiteEntry, inputs: Inputs) -> SiteData:
    key = f"sites.{entry.name}"
    load_kw, overlap_kw = inputs.member_load_kw(entry, key), None
    pv_kw = 0.0 if entry.pv is None else generation_kw(entry.pv, inputs, f"{key}.pv")
    if entry.injection is not None:
        injection_kw = inputs.output_kw(entry.injection, f"{key}.injection")
        overlap_kw = np.minimum(load_kw, injection_kw)
        load_kw, pv_kw = load_kw - overlap_kw, injection_kw - overlap_kw
    devices = [car_of(car, inputs, f"{key}.cars.{i}") for i, car in enumerate(entry.cars, 1)]
    if entry.heat_pump is not None:
        devices.append(heat_pump_of(entry.heat_pump, inputs, f"{key}.heat_pump"))
    return SiteData(
        name=str(entry.name),
        load_kw=load_kw,
        pv_kw=pv_kw,
        overlap_kw=overlap_kw,
        battery=entry.battery,
        bargaining_power=entry.bargaining_power,
        diesel=entry.diesel,
        wind_kw=None if entry.wind is None else generation_kw(entry.wind, inputs, f"{key}.wind"),
        devices=tuple(devices),
    )


class BargainingStudy(BargainingModel):
    """The game, and then any comparisons, in further steps that are no rounds."""

    def __init__(self, scenario: BargainingScenario, inputs: Inputs, options: ModelOptions) -> None:
        asked = scenario.bargaining
        super().__init__(
            environment_of(inputs, scenario.grid, scenario.sharing, scenario.sites),
            [site_data(entry, inputs) for entry in scenario.sites],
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
        self.compared = Compared({}, {}, {}, [])

    def _conclude(self) -> None:
        super()._conclude()
        self._aside, self.running = self._compare(), True

    def _compare(self) -> Iterator[str]:
        self.compared = yield from self._comparisons.work_out()
        self.notes += self.compared.notes


def collect(scenario: BargainingScenario, model: BargainingStudy) -> Findings:
    deal, compared = deal_findings(scenario, model), model.compared
    players = deal.tables["players.csv"].assign(**compared.player_columns)
    return Findings(
        deal.figures | compared.figures, deal.tables | compared.tables | {"players.csv": players}
    )


KEY_FIGURES = ("money_saving", "joint_cost", "alone_cost", "transfer_kwh")
STUDY = Study(
    BargainingScenario, BargainingStudy, collect, answer, page, plots.ALL, KEY_FIGURES, statements
)
