"""The usual seasonal ARIMA: fixed orders, fitted by maximum likelihood in statsmodels."""

import warnings
from typing import Any

import numpy as np

from ..solvers.arrays import Floats
from .anomaly_forecaster import AnomalyForecaster, Situation

# Its time grows with the hours, and a quarter of a year settles five coefficients.
_FITTED_HOURS = {"light": 14 * 24, "normal": 91 * 24}
_MOST_ITERATIONS = {"light": 25, "normal": 100}


class SeasonalArima(AnomalyForecaster):
    """The pattern does the job of seasonal differencing, so the seasonal part is an ARMA."""

    def _learn(self, situation: Situation, surprise: Floats) -> None:
        values = situation.anomalies.trusted
        known = np.flatnonzero(~np.isnan(values))
        fitted = values[known[-_FITTED_HOURS[self.effort] :][0] : known[-1] + 1]
        self._spread = float(np.sqrt(np.nanmean(fitted**2))) or 1.0
        with warnings.catch_warnings():
            # It warns of what is noted below. statsmodels adds filters as it is imported.
            model = _sarimax(fitted / self._spread)
            warnings.simplefilter("ignore")
            fit = model.fit(
                start_params=[0.7, 0.0, 0.0, 0.1, 0.0],
                maxiter=_MOST_ITERATIONS[self.effort],
                disp=False,
                low_memory=True,
                cov_type="none",
            )
        if not fit.mle_retvals["converged"]:
            self.notes.append("its likelihood search did not converge; it uses the best fit found.")
        self._coefficients, self.parameter_count = fit.params, len(fit.params) + 1
        self.description = "ARIMA(2,0,1)(1,0,1)24"
        self.shocks = values - self._filtered(values)[0][0, :-1]

    def _surprise(self, situation: Situation) -> Floats:
        states, transition = self._filtered(situation.anomalies.trusted)
        states, scale = states[:, situation.issues], situation.baseline.scale
        anomalies = np.empty(scale.shape)
        for lead in range(scale.shape[1]):
            anomalies[:, lead], states = states[0], transition @ states
        return scale * anomalies

    def _filtered(self, values: Floats) -> tuple[Floats, Floats]:
        """Each hour's state as predicted from earlier hours, and the matrix that advances it."""
        from statsmodels.tsa.statespace import kalman_filter as kept

        model = _sarimax(values / self._spread)
        model.update(self._coefficients)
        forgotten = kept.MEMORY_CONSERVE & ~kept.MEMORY_NO_PREDICTED_MEAN & ~kept.MEMORY_NO_FORECAST
        run = model.ssm.filter(conserve_memory=forgotten)
        return self._spread * run.predicted_state, model.ssm["transition"]


def _sarimax(values: Floats) -> Any:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    return SARIMAX(values, order=(2, 0, 1), seasonal_order=(1, 0, 1, 24), concentrate_scale=True)
