"""The machine-learning baselines. They need scikit-learn, which is in the `ml` extra.

Each maps the recent anomalies, the lead and the pattern to the surprise of one hour. Its settings
are chosen on the last part of the history, after training on the part before.
"""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

from ..environment.errors import InputError
from ..solvers.arrays import Floats
from ..solvers.search.population import Genetic
from ..solvers.timeseries.smoothing import smoothed_ratio
from .anomaly_forecaster import AnomalyForecaster, Situation
from .forecaster import Effort
from .series import hours_of_day, last_alike, read_at, target_hours

_MEMORY_HALF_LIVES_HOURS = (0.25, 1, 4, 12, 48)
_VALIDATION_PART = 0.25

Choice = tuple[float, ...]


def _features(situation: Situation, unit: float) -> Floats:
    """A row for each issue and lead, in sizes near 1."""
    anomalies, issues, baseline = situation.anomalies, situation.issues, situation.baseline
    hours, trusted = baseline.scale.shape[1], anomalies.values * anomalies.trust
    one_slot, slots = np.zeros(len(trusted), dtype=np.int64), hours_of_day(situation.series)
    recent = [read_at(trusted, np.maximum(issues - lag, -1))[:, None] for lag in (1, 2)]
    recent += [
        read_at(smoothed_ratio(trusted, anomalies.trust, one_slot, half_life), issues - 1)[:, None]
        for half_life in _MEMORY_HALF_LIVES_HOURS
    ]
    a_day_before = last_alike(slots, issues, hours)
    recent.append(read_at(trusted, a_day_before))
    recent.append(read_at(smoothed_ratio(trusted, anomalies.trust, slots, 3), a_day_before))
    nearness = 1 / np.sqrt(1 + np.arange(hours))
    carried = [np.nan_to_num(anomaly) * baseline.scale / unit for anomaly in recent]
    angle = 2 * np.pi * slots[target_hours(issues, hours)] / 24
    level = 0.25 * baseline.expected / unit
    columns = [*carried, *(one * nearness for one in carried[:4]), nearness, level]
    columns += [np.sin(angle), np.cos(angle)]
    return np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(columns))


class _Learner(AnomalyForecaster):
    _most_rows = 12_000

    def __init__(self, *, seed: int = 0, effort: Effort = "normal") -> None:
        super().__init__(seed=seed, effort=effort)
        if find_spec("sklearn") is None:
            raise InputError(
                'this model needs scikit-learn. In a clone of Gridpact, run: pip install ".[ml]"'
            )

    @abstractmethod
    def _trained(self, choice: Choice, features: Floats, wanted: Floats) -> Any: ...

    @abstractmethod
    def _choose(self, error_of: Callable[[Choice], float]) -> Choice:
        """The settings with the least validation error; also sets the description."""

    def _learn(self, situation: Situation, surprise: Floats) -> None:
        from sklearn.exceptions import ConvergenceWarning

        self._unit = float(np.sqrt(np.nanmean(surprise**2)))
        rows = np.flatnonzero(~np.isnan(surprise))
        most = self._most_rows if self.effort == "normal" else 600
        rows = np.sort(np.random.default_rng(self.seed).permutation(rows)[:most])
        features = _features(situation, self._unit)[rows]
        wanted = surprise.ravel()[rows] / self._unit
        self._centre = features.mean(axis=0)
        features = features - self._centre
        cut = int(len(rows) * (1 - _VALIDATION_PART))

        def error_of(choice: Choice) -> float:
            model = self._trained(choice, features[:cut], wanted[:cut])
            return float(np.mean((model.predict(features[cut:]) - wanted[cut:]) ** 2))

        with warnings.catch_warnings():
            # Stopping after a set number of steps is part of what keeps a network from overfitting.
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._model = self._trained(self._choose(error_of), features, wanted)

    def _surprise(self, situation: Situation) -> Floats:
        scale = situation.baseline.scale
        surprise, lit = np.zeros(scale.size), scale.ravel() > 0
        if lit.any():
            features = _features(situation, self._unit)[lit] - self._centre
            surprise[lit] = self._unit * self._model.predict(features)
        return surprise.reshape(scale.shape)

    def _network(self, layers: Sequence[float], decay: float, steps: int = 80) -> Any:
        from sklearn.neural_network import MLPRegressor

        return MLPRegressor(
            hidden_layer_sizes=tuple(int(size) for size in layers),
            activation="tanh",
            solver="lbfgs",
            alpha=decay,
            max_iter=steps if self.effort == "normal" else steps // 3,
            warm_start=True,
            random_state=self.seed % 2**32,
        )


class BackPropagation(_Learner):
    """A perceptron with one hidden layer."""

    def _trained(self, choice: Choice, features: Floats, wanted: Floats) -> Any:
        return self._network(choice[:1], choice[1]).fit(features, wanted)

    def _choose(self, error_of: Callable[[Choice], float]) -> Choice:
        units, decay = min(product((8, 24), (0.1, 1.0, 10.0, 100.0, 300.0)), key=error_of)
        self.description = f"{units} hidden units, weight decay {decay:g}"
        return units, decay


class SupportVectors(_Learner):
    """Support vector regression with a Gaussian kernel."""

    _most_rows = 4_000  # Its time grows with their square.

    def _trained(self, choice: Choice, features: Floats, wanted: Floats) -> Any:
        from sklearn.svm import SVR

        return SVR(C=choice[0], gamma=choice[1], epsilon=0.3).fit(features, wanted)

    def _choose(self, error_of: Callable[[Choice], float]) -> Choice:
        penalty, width = min(product((0.3, 3.0, 30.0), (0.002, 0.01, 0.05)), key=error_of)
        self.description = f"Gaussian kernel, C {penalty:g}, gamma {width:g}"
        return penalty, width


class GeneticAutoencoder(_Learner):
    """Two stacked autoencoders under a linear output; a genetic algorithm picks sizes and decay."""

    def _trained(self, choice: Choice, features: Floats, wanted: Floats) -> Any:
        *sizes, decay = choice
        # One step only, to lay out the weights that pretraining then replaces.
        network = self._network(sizes, decay).set_params(max_iter=1).fit(features, wanted)
        codes = features
        for layer, size in enumerate(sizes):
            encoder = self._network([size], 1.0, steps=20).fit(codes, codes)
            weights, biases = encoder.coefs_[0], encoder.intercepts_[0]
            network.coefs_[layer], network.intercepts_[layer] = weights, biases
            codes = np.tanh(codes @ weights + biases)
        return network.set_params(**self._network(sizes, decay).get_params()).fit(features, wanted)

    def _choose(self, error_of: Callable[[Choice], float]) -> Choice:
        errors: dict[Choice, float] = {}

        def choice_at(genes: Floats) -> Choice:
            return 2 * round(genes[0]), 2 * round(genes[1]), 10 ** (round(2 * genes[2]) / 2)

        def cost(population: Floats) -> Floats:
            choices = [choice_at(genes) for genes in population]
            errors.update({new: error_of(new) for new in set(choices) - set(errors)})
            return np.array([errors[choice] for choice in choices])

        search = Genetic(6, 3) if self.effort == "normal" else Genetic(4, 1)
        best = choice_at(search.minimise(cost, (3, 2, -1), (8, 4, 2.5), seed=self.seed).point)
        self.description = f"layers of {best[0]} and {best[1]} units, weight decay {best[2]:.3g}"
        return best
