"""From a forecast scenario to its model."""

from ....environment.errors import errors_within
from ....forecasting import Forecaster, make_forecaster
from ....forecasting.anomaly_forecaster import AnomalyForecaster, check_history
from ....forecasting.catalogue import own_forecaster
from ...scenario.inputs import Inputs
from ..study import ModelOptions, Study
from . import plots
from .model import ForecastModel
from .reading import backtest_of, unit_of
from .report import answer, page
from .schema import ForecastScenario
from .tables import collect


def build(scenario: ForecastScenario, inputs: Inputs, options: ModelOptions) -> ForecastModel:
    """A class in `agent_classes` replaces the model of its name, or joins those listed."""
    table, own = scenario.forecast, options.agent_classes or {}
    forecasters: dict[str, Forecaster] = {}
    for name in dict.fromkeys([*table.models, *own]):
        if name in own:
            forecasters[name] = own_forecaster(name, own[name])()
            continue
        with errors_within(f"forecast.models: {name}"):
            forecasters[name] = make_forecaster(name, seed=scenario.seed, effort=table.effort)
    unit, backtest = unit_of(table, inputs), backtest_of(scenario, inputs)
    if any(isinstance(one, AnomalyForecaster) for one in forecasters.values()):
        with errors_within("forecast.test_from"):
            check_history(backtest.history)
    return ForecastModel(backtest, forecasters, unit)


KEY_FIGURES = ("rmse", "skill", "coverage")
STUDY = Study(ForecastScenario, build, collect, answer, page, plots.ALL, KEY_FIGURES)
