"""Stationarity tests, correlograms and checks of a fit. NaN marks hours that are left out."""

import warnings

import numpy as np
import pandas as pd

from ..solvers.arrays import Floats

CORRELOGRAM_LAGS = 72
LJUNG_BOX_LAGS = 24
_LEAST_VALUES = 100


def can_be_tested(values: Floats) -> bool:
    """Whether there are enough values, and they differ by more than rounding."""
    known = values[~np.isnan(values)]
    return len(known) >= _LEAST_VALUES and known.std() > 1e-9 * max(np.abs(known).max(), 1.0)


def unit_root_tests(values: Floats) -> dict[str, float]:
    """With a constant, on the known values in a row. A small p-value speaks for stationarity."""
    from statsmodels.tsa.adfvalues import mackinnonp

    known = values[~np.isnan(values)]
    lags = min(int(np.ceil(12 * (len(known) / 100) ** 0.25)), len(known) // 4)  # Schwert's rule.
    figures: dict[str, float] = {}
    for name, statistic in (("adf", _dickey_fuller), ("phillips_perron", phillips_perron)):
        with np.errstate(all="ignore"):  # A series that repeats exactly leaves no residuals.
            value = statistic(known / known.std(), lags)
        value = value if np.isfinite(value) else np.nan
        figures |= {name: value, f"{name}_p": float(mackinnonp(value, regression="c"))}
    return figures


def _dickey_fuller(values: Floats, lags: int) -> float:
    from statsmodels.tsa.stattools import adfuller

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About its return type, whose first item stays the same.
        return float(adfuller(values, maxlag=lags, autolag=None)[0])


def phillips_perron(values: Floats, lags: int) -> float:
    """Z-tau: the Dickey-Fuller t statistic, corrected by Newey and West's long-run variance."""
    before, after = values[:-1] - values[:-1].mean(), values[1:] - values[1:].mean()
    count, slope = len(before), before @ after / (before @ before)
    residuals = after - slope * before
    covariances = (
        np.array([residuals[n:] @ residuals[: count - n] for n in range(lags + 1)]) / count
    )
    tapers = 1 - np.arange(1, lags + 1) / (lags + 1)
    variance, long_run = covariances[0], covariances[0] + 2 * tapers @ covariances[1:]
    spread = np.sqrt(variance * count / (count - 2))
    slope_error = spread / np.sqrt(before @ before)
    correction = (long_run - variance) / (2 * np.sqrt(long_run)) * count * slope_error / spread
    return float(np.sqrt(variance / long_run) * (slope - 1) / slope_error - correction)


def _autocorrelations(values: Floats, lags: int) -> Floats:
    from statsmodels.tsa.stattools import acf

    return acf(values, nlags=lags, missing="conservative", fft=True)


def correlogram(values: Floats) -> pd.DataFrame:
    """`band` is the size that 95% of the correlations of pure noise stay within."""
    from statsmodels.tsa.stattools import levinson_durbin

    acf = _autocorrelations(values, CORRELOGRAM_LAGS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # About its return type.
        pacf = levinson_durbin(acf, nlags=CORRELOGRAM_LAGS, isacov=True)[2]
    band = 1.96 / np.sqrt((~np.isnan(values)).sum())
    lags = np.arange(1, CORRELOGRAM_LAGS + 1)
    return pd.DataFrame({"lag_hours": lags, "acf": acf[1:], "pacf": pacf[1:], "band": band})


def fit_checks(shocks: Floats, parameter_count: int) -> dict[str, float]:
    """AIC and BIC under normal shocks, and Ljung and Box's test that they are uncorrelated."""
    from scipy.stats import chi2

    known = ~np.isnan(shocks)
    count, lags = int(known.sum()), np.arange(1, LJUNG_BOX_LAGS + 1)
    deviance = count * (np.log(2 * np.pi * np.mean(shocks[known] ** 2)) + 1)
    # With gaps a lag has fewer pairs than `count - lag`, and one that spans the night has none.
    pairs = np.array([(known[lag:] & known[:-lag]).sum() for lag in lags])
    correlations = _autocorrelations(shocks, LJUNG_BOX_LAGS)[1:][pairs > 0]
    statistic = count * (count + 2) * (correlations**2 / pairs[pairs > 0]).sum()
    freedom = max(len(correlations) - (parameter_count - 1), 1)
    return {
        "aic": float(deviance + 2 * parameter_count),
        "bic": float(deviance + np.log(count) * parameter_count),
        "ljung_box": float(statistic),
        "ljung_box_p": float(chi2.sf(statistic, freedom)),
    }
