"""GARIMA and CARIMA: a seasonal ARIMA whose orders and coefficients a population search picks."""

from abc import abstractmethod

import numpy as np

from ..solvers.arrays import Floats, Ints
from ..solvers.search.base import Found, Search
from ..solvers.search.cuckoo import Cuckoo
from ..solvers.search.grey_wolf import GreyWolf
from ..solvers.timeseries.arima import Arimas, multiplied, stable_polynomials
from .anomaly_forecaster import AnomalyForecaster, Situation

# A point of the search is the orders p, q, P, Q and d, then a coordinate for each coefficient.
_HIGHEST_ORDERS = np.array([3, 2, 1, 1, 1])
# A few weeks of one season's clouds are a poor guide to the rest of the year. So for PV the search
# aims at a part of each surprise, which nears 1 as the practice forecasts come to outnumber this.
_PV_DOUBT_FORECASTS = 30
_SPACINGS = (1, 1, 24, 24)
_BOUNDS = np.concatenate([np.ones(len(_HIGHEST_ORDERS)), np.full(_HIGHEST_ORDERS[:4].sum(), 3.0)])
_STARTS = (
    (-1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0),  # The pattern alone.
    (-0.25, -1, -1, -1, -1, 0.7, 0, 0, 0, 0, 0, 0),
    (-0.25, -1, -1, -1, -1, 1.5, 0, 0, 0, 0, 0, 0),
    (-0.25, 0, -1, -1, -1, 1.8, 0, 0, 0.7, 0, 0, 0),
    (-0.25, 0, -1, -1, -1, 2.3, 0, 0, 1.4, 0, 0, 0),
    (-0.25, -1, 0.5, -1, -1, 1.0, 0, 0, 0, 0, 0.2, 0),
    (1, 1, 1, 1, -1, 1.5, 0, 0, 0, 0, 0, 0),
)


def orders_at(points: Floats) -> Ints:
    """Each order has an equal stretch of its coordinate, which runs from -1 to 1."""
    stretches = (points[:, : len(_HIGHEST_ORDERS)] + 1) / 2 * (_HIGHEST_ORDERS + 1)
    return np.minimum(stretches.astype(np.int64), _HIGHEST_ORDERS)


def arimas_at(points: Floats) -> Arimas:
    """Coordinates are partial correlations, so every point is stationary and invertible."""
    orders, first, factors = orders_at(points), len(_HIGHEST_ORDERS), []
    for place, spacing in enumerate(_SPACINGS):
        highest = _HIGHEST_ORDERS[place]
        in_use = np.arange(highest) < orders[:, [place]]
        correlations = np.tanh(points[:, first : first + highest]) * in_use
        factors.append(stable_polynomials(correlations, spacing))
        first += highest
    ar, ma, seasonal_ar, seasonal_ma = factors
    differencing = stable_polynomials(orders[:, [4]].astype(float))
    return Arimas(
        multiplied(multiplied(differencing, ar), seasonal_ar), multiplied(ma, seasonal_ma)
    )


class SearchedArima(AnomalyForecaster):
    """Minimises the RMSE of forecasts over the real horizon, issued throughout the history."""

    found: Found | None = None
    """The course of the last search."""

    @property
    @abstractmethod
    def search(self) -> Search: ...

    def _learn(self, situation: Situation, surprise: Floats) -> None:
        anomalies, scored = situation.anomalies, ~np.isnan(surprise)
        scale, wanted = situation.baseline.scale * scored, np.nan_to_num(surprise)
        practised = scored.any(axis=1).sum()
        if situation.series.kind == "pv":
            wanted *= practised / (practised + _PV_DOUBT_FORECASTS)
        # The errors of one forecast move together, so they count as fewer than they are.
        evidence = scored.sum() / np.sqrt(scored.sum() / practised)

        def cost(points: Floats) -> Floats:
            squares = arimas_at(points).squared_errors(
                anomalies.values, anomalies.trust, situation.issues, scale, wanted
            )
            # Akaike's penalty, on the scale of an RMSE: a coefficient has to earn its place.
            penalty = np.exp(orders_at(points).sum(axis=1) / evidence)
            return np.sqrt(squares / scored.sum()) * penalty

        self.found = self.search.minimise(cost, -_BOUNDS, _BOUNDS, seed=self.seed, starts=_STARTS)
        best = self.found.point[np.newaxis]
        self.arima = arimas_at(best)
        p, q, seasonal_p, seasonal_q, d = (int(order) for order in orders_at(best)[0])
        self.description = f"ARIMA({p},{d},{q})({seasonal_p},0,{seasonal_q})24"
        self.parameter_count = p + q + seasonal_p + seasonal_q + 1
        each_hour = np.arange(len(anomalies.values))
        one_step = self.arima.forecasts(anomalies.values, anomalies.trust, each_hour, 1)[0, :, 0]
        self.shocks = anomalies.trusted - one_step

    def _surprise(self, situation: Situation) -> Floats:
        anomalies, scale = situation.anomalies, situation.baseline.scale
        hours = scale.shape[1]
        paths = self.arima.forecasts(anomalies.values, anomalies.trust, situation.issues, hours)
        return scale * paths[0]


class Garima(SearchedArima):
    """An ARIMA picked by the grey wolf optimiser."""

    @property
    def search(self) -> Search:
        return GreyWolf(16, 20) if self.effort == "light" else GreyWolf(32, 49, hunts=3)


class Carima(SearchedArima):
    """An ARIMA picked by cuckoo search, with as many evaluations as GARIMA has."""

    @property
    def search(self) -> Search:
        return Cuckoo(16, 10) if self.effort == "light" else Cuckoo(16, 150)
