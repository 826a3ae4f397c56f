"""From a forecast scenario to its model."""

from ....environment.errors import InputError, errors_within
from ....forecasting import Forecaster, make_forecaster
from ....forecasting.anomaly_forecaster import AnomalyForecaster, check_history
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
            forecasters[name] = _own_forecaster(name, own[name])
            continue
        with errors_within(f"forecast.models: {name}"):
            forecasters[name] = make_forecaster(name, seed=scenario.seed, effort=table.effort)
    unit, backtest = unit_of(table, inputs), backtest_of(scenario, inputs)
    if any(isinstance(one, AnomalyForecaster) for one in forecasters.values()):
        with errors_within("forecast.test_from"):
            check_history(backtest.history)
    return ForecastModel(backtest, forecasters, unit)


def _own_forecaster(name: str, chosen: type) -> Forecaster:
    if not (isinstance(chosen, type) and issubclass(chosen, Forecaster)):
        raise InputError(
            f"agent_classes: '{name}' must be a class with the methods fit(history, schedule) "
            "and predict(past, hours)."
        )
    return chosen()


STUDY = Study(
    ForecastScenario,
    build,
    collect,
    answer,
    page,
    plots=plots.ALL,
    key_figures=("rmse", "skill", "coverage"),
)
