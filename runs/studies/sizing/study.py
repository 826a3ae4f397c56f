"""From a sizing scenario to its model."""

from ....agents import SizingMarket
from ....negotiation.sizing.model import SizingModel
from ...scenario.inputs import Inputs
from ..study import ModelOptions, Study
from . import plots
from .report import answer, page
from .schema import SizingScenario
from .tables import collect
from .units import unit_data


def build(scenario: SizingScenario, inputs: Inputs, options: ModelOptions) -> SizingModel:
    table = scenario.sizing
    load_kw = inputs.load_kw(table.load, "sizing.load")
    market = table.market(inputs, load_kw, SizingMarket)
    prices, rates = table.sensitivity.prices, table.sensitivity.discount_rates
    if prices is None:
        mean = market.mean_price
        prices = _rounded(mean * 11 / 12, mean * 13 / 12) if mean > 0 else ()
    if rates is None:
        rates = _rounded(max(table.discount_rate - 0.01, 0), table.discount_rate + 0.01)
    return SizingModel(
        market,
        [unit_data(entry, inputs) for entry in scenario.units],
        network=table.network,
        structures=table.structures,
        rules=table.rules(),
        shapley=table.shapley,
        prices=[price for price in prices if (price,) != _rounded(market.mean_price)],
        discount_rates=[rate for rate in rates if rate != table.discount_rate],
        agent_classes=options.agent_classes,
        seed=scenario.seed,
        trace=options.trace,
    )


def _rounded(*values: float) -> tuple[float, ...]:
    """So that a table says 0.11 rather than 0.10999999999999999."""
    return tuple(float(f"{value:.12g}") for value in values)


KEY_FIGURES = ("grand_gain", "grand_profit", "max_regret")
STUDY = Study(SizingScenario, build, collect, answer, page, plots.ALL, KEY_FIGURES)
