"""What the forecasters' names stand for."""

from collections.abc import Iterable

_MEANINGS = {
    "persistence": "takes tomorrow to be like today",
    "garima": "is a daily pattern with an autoregressive model that a grey wolf search picks",
    "carima": "is a daily pattern with an autoregressive model that a cuckoo search picks",
    "arima": "is a daily pattern with an autoregressive model of fixed orders",
    "bp": "is a daily pattern with a small neural network",
    "svm": "is a daily pattern with support vector regression",
    "gsae": "is a daily pattern with stacked autoencoders that a genetic algorithm tunes",
    "perfect": "reads what really happens, as a yardstick",
}


def explained(names: Iterable[str]) -> str:
    meanings = (f'"{name}" {_MEANINGS.get(name, "is your own")}' for name in dict.fromkeys(names))
    return f"The forecaster {'; '.join(meanings)}."
