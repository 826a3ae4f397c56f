"""The built-in forecasters by name."""

from ..environment.errors import InputError, suggest
from .forecaster import BuiltInForecaster, Effort, Forecaster, Perfect, Persistence
from .learners import BackPropagation, GeneticAutoencoder, SupportVectors
from .searched_arima import Carima, Garima
from .seasonal_arima import SeasonalArima

FORECASTERS: dict[str, type[BuiltInForecaster]] = {
    "persistence": Persistence,
    "garima": Garima,
    "carima": Carima,
    "arima": SeasonalArima,
    "bp": BackPropagation,
    "svm": SupportVectors,
    "gsae": GeneticAutoencoder,
    "perfect": Perfect,
}


def make_forecaster(name: str, *, seed: int = 0, effort: Effort = "normal") -> BuiltInForecaster:
    """A new, unfitted forecaster.

    "persistence" repeats the same hour of the last day or, one hour ahead, the last hour. "perfect"
    reads the actual values, as a yardstick. The others learn a pattern from at least 7 days of
    history, forecast `pattern + scale * anomaly`, and differ in their model of the anomaly:

    - "garima", "carima": a seasonal ARIMA picked by the grey wolf optimiser or by cuckoo search;
    - "arima": a seasonal ARIMA of fixed orders, fitted by maximum likelihood;
    - "bp", "svm", "gsae": a perceptron, support vector regression, or stacked autoencoders tuned by
      a genetic algorithm. These need scikit-learn.

    GARIMA and CARIMA follow Naz et al., "Game Theoretical Energy Management with Storage Capacity
    Optimization and Photo-Voltaic Cell Generated Power Forecasting in Micro Grid".

    Args:
        name: One of the names above.
        seed: The seed of any random numbers in the fit.
        effort: "normal", or "light" for a shorter fit, which is for fitting many series.

    Returns:
        A `Forecaster`. After `fit`, its `description` says what was chosen, and its `notes` what
        you should know, such as a fallback to persistence.

    Raises:
        InputError: If the name or effort is unknown, or scikit-learn is needed and missing.
    """
    if name not in FORECASTERS:
        raise InputError(f"'{name}' is not a forecaster. {suggest(name, FORECASTERS)}")
    if effort not in ("light", "normal"):
        raise InputError(f"effort is '{effort}'. Choose from: light, normal.")
    return FORECASTERS[name](seed=seed, effort=effort)


def own_forecaster(name: str, chosen: type) -> type[Forecaster]:
    """A user's class, given under that name in `agent_classes`, once it is checked."""
    if not (isinstance(chosen, type) and issubclass(chosen, Forecaster)):
        raise InputError(
            f"agent_classes: '{name}' must be a class with the methods fit(history, schedule) "
            "and predict(past, hours)."
        )
    return chosen
