"""From a bargaining scenario to its model."""

from ...agents import SiteData
from ...negotiation import BargainingModel
from ..inputs import Inputs
from ..study import ModelOptions, Study
from .report import answer, page
from .schema import BargainingScenario, SiteEntry
from .tables import collect


def site_data(entry: SiteEntry, inputs: Inputs) -> SiteData:
    key = f"sites.{entry.name}"
    return SiteData(
        name=str(entry.name),
        load_kw=inputs.load_kw(entry.load, f"{key}.load"),
        pv_kw=0.0 if entry.pv is None else inputs.output_kw(entry.pv, f"{key}.pv"),
        battery=entry.battery,
        bargaining_power=entry.bargaining_power,
        diesel=entry.diesel,
    )


def build(scenario: BargainingScenario, inputs: Inputs, options: ModelOptions) -> BargainingModel:
    return BargainingModel(
        inputs.environment(scenario.grid),
        [site_data(entry, inputs) for entry in scenario.sites],
        tolerance=scenario.bargaining.tolerance,
        max_rounds=scenario.bargaining.max_rounds,
        agent_classes=options.agent_classes,
        seed=scenario.seed,
        trace=options.trace,
    )


STUDY = Study(BargainingScenario, build, collect, answer, page)
