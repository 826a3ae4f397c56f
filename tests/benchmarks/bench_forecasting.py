"""GARIMA on Belgium's PV in 2018, beside statsmodels' SARIMA and statsforecast's MSTL."""

import datetime as dt
import time
import warnings
from importlib.util import find_spec

import numpy as np

from support.measuring import show

HORIZON = 24


def garima(test):
    from gridpact.forecasting import make_forecaster

    return test.run(make_forecaster("garima")).point


def sarima(test):
    """SARIMA(2,0,1)(0,1,1,24), fitted on the last year of the history, then filtered day by day."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    first, values_mw = test.first_test_hour, test.series.values / 1000
    orders = {"order": (2, 0, 1), "seasonal_order": (0, 1, 1, 24)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Differencing beforehand halves the state, which is the quickest way that it offers.
        fit = SARIMAX(values_mw[first - 8760 : first], simple_differencing=True, **orders).fit(
            disp=False, low_memory=True, cov_type="none"
        )
        state = SARIMAX(values_mw[first - 28 * 24 : first], **orders).filter(fit.params)
        forecasts = []
        for issue in test.issues:
            forecasts.append(state.forecast(HORIZON))
            state = state.extend(values_mw[issue : issue + HORIZON])
    return 1000 * np.maximum(forecasts, 0)


def mstl(test):
    """Refitted each day on the last 56."""
    from statsforecast.models import MSTL

    pasts = (np.array(test.series.values[issue - 56 * 24 : issue]) for issue in test.issues)
    return np.maximum([MSTL(24).forecast(past, HORIZON)["mean"] for past in pasts], 0)


def measured(method, test):
    """The RMSE in MW, the seconds, and the seconds of processor time."""
    started, processor = time.perf_counter(), time.process_time()
    rmse_mw = np.sqrt(np.nanmean((method(test) - test.actual) ** 2)) / 1000
    return rmse_mw, time.perf_counter() - started, time.process_time() - processor


def belgium(scenario):
    from gridpact.runs import build_model

    test = build_model(scenario).backtest
    rmse_mw, seconds, processor = measured(garima, test)
    show("Belgium's PV, 2018, a day ahead: GARIMA's RMSE", rmse_mw, "MW", at_most=243)
    show("  fit and backtest, with quantiles", seconds, "s", at_most=15)
    show("  processor time", processor, "s")
    for name, package, peer in (("SARIMA", "statsmodels", sarima), ("MSTL", "statsforecast", mstl)):
        if find_spec(package) is None:
            print(f"  {name}: skipped, because {package} is not installed")
            continue
        peer_mw, peer_seconds, peer_processor = measured(peer, test)
        show(f"  {package} {name}: RMSE", peer_mw, "MW", at_least=round(rmse_mw, 1))
        show("    fit and backtest", peer_seconds, "s")
        show("    processor time over GARIMA's", peer_processor / processor, "times", at_least=1)


def many_series(count=60):
    """What a community needs: a light fit on a year, then 48 hours at each midnight of the next."""
    from gridpact.forecasting import Schedule, issue_forecasts, make_forecaster
    from support.forecast_series import made_up

    kinds = [made_up(kind, 730, dt.date(2021, 1, 1)) for kind in ("load", "pv", "wind")]
    for number in range(-len(kinds), count):
        if number == 0:  # The passes before this one load or compile the kernels.
            started = time.perf_counter()
        series, forecaster = kinds[number % 3], make_forecaster("garima", effort="light")
        forecaster.fit(series.before(8760), Schedule(48))
        issue_forecasts(forecaster, series, series.clock.day_bounds[365:-1], 48)
    seconds = time.perf_counter() - started
    show(
        f"{count} series: a light fit and 365 forecasts of 48 hours each", seconds, "s", at_most=60
    )


if __name__ == "__main__":
    from support.public_data import SCENARIOS

    many_series()
    if SCENARIOS.is_dir():
        belgium(SCENARIOS / "elia-2018.toml")
    else:
        print("Belgium's PV: skipped, because the public data sets are absent")
