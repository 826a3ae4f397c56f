"""What the forecasters' names stand for."""

from collections.abc import Iterable

_MEANINGS = {
    "persistence": "repeats the last day or, an hour ahead, the last hour",
    "garima": "adds recent deviations to the usual pattern, tuned by a grey wolf search",
    "carima": "adds recent deviations to the usual pattern, tuned by a cuckoo search",
    "arima": "adds recent deviations to the usual pattern, in a fixed textbook form",
    "bp": "corrects the usual pattern by a small neural network",
    "svm": "corrects the usual pattern by support vector regression",
    "gsae": "corrects the usual pattern by a deeper network, tuned by a genetic algorithm",
    "perfect": "reads what really happens, as a yardstick",
}


def explained(names: Iterable[str]) -> str:
    meanings = (f'"{name}" {_MEANINGS.get(name, "is your own")}' for name in dict.fromkeys(names))
    return " ".join(f"{meaning}." for meaning in meanings)
