"""The built-in forecasters by name."""

from ..environment.errors import InputError, suggest
from .forecaster import BuiltInForecaster, Effort, Perfect, Persistence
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
    """A new, unfitted forecaster. A `light` effort is for fitting many series."""
    if name not in FORECASTERS:
        raise InputError(f"'{name}' is not a forecaster. {suggest(name, FORECASTERS)}")
    if effort not in ("light", "normal"):
        raise InputError(f"effort is '{effort}'. Choose from: light, normal.")
    return FORECASTERS[name](seed=seed, effort=effort)
