import datetime as dt

import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA

from gridpact.environment import Clock
from gridpact.forecasting import Schedule, TimeSeries, diagnostics
from gridpact.forecasting.backtest import Backtest, Forecasts
from gridpact.forecasting.quantiles import quantile_forecasts
from gridpact.forecasting.scores import Scorer
from support.forecast_series import weather


def test_scores_match_a_hand_calculation():
    values = np.repeat([10.0, 20.0, 40.0], 24)
    values[-1] = np.nan
    test = Backtest(
        TimeSeries(Clock.of_days(dt.date(2021, 1, 1), 3), values, "load"), 24, Schedule()
    )
    point = np.repeat([[23.0], [36.0]], 24, axis=1)
    scorer, forecasts = Scorer(test), Forecasts(point, np.array([point - 3, point + 3]))
    rmse = np.sqrt((24 * 9 + 23 * 16) / 47)
    assert scorer.overall(forecasts) == pytest.approx(
        {
            "hours": 47,
            "rmse": rmse,
            "mae": (24 * 3 + 23 * 4) / 47,
            "mape": (24 * 0.15 + 23 * 0.1) / 47,
            "skill": 1 - rmse / np.sqrt((24 * 100 + 23 * 400) / 47),
            "coverage": 24 / 47,
        }
    )
    assert scorer.by_lead(forecasts)["mae"].tolist() == [3.5] * 23 + [3]
    assert scorer.by_day(forecasts).iloc[0].to_dict() == pytest.approx(
        {"days_ahead": 0, "days": 1, "rmse": 72, "mae": 72, "mape": 0.15, "skill": 0.7}
    )


def test_quantiles_cover_what_they_claim_at_each_lead():
    clock = Clock.of_days(dt.date(2021, 1, 1), 1000)
    values = 1000 + np.random.default_rng(0).exponential(1 + clock.local_hours)
    issues, levels = clock.day_bounds[1:-1], (0.1, 0.5, 0.9)
    quantiles = quantile_forecasts(
        np.full((999, 24), 990.0), TimeSeries(clock, values, "load"), issues, levels
    )
    below = (values.reshape(-1, 24)[1:] < quantiles)[:, 30:].mean(axis=1)
    np.testing.assert_allclose(below, np.repeat([levels], 24, axis=0).T, atol=0.03)


@pytest.mark.parametrize("zone", ["Europe/Brussels", "America/Santiago", "Asia/Kolkata"])
@pytest.mark.parametrize("hour", [0, 2, 12, 23])
def test_a_daily_schedule_issues_once_each_local_day(zone, hour):
    clock = Clock.of_days(dt.date(2021, 1, 1), 365, zone)
    times = clock.local_times[Schedule(issue_hour=hour).issues(clock)]
    assert list(times.date) == clock.days
    assert (times.hour != hour).sum() <= 1  # The clock change may skip that hour.


def test_phillips_perron_matches_the_arch_package():
    """The figures are those of arch 9.0.0: `PhillipsPerron(values, lags=8).stat`."""
    steps = np.arange(300)
    noise = np.sin(steps**2 / 7)
    assert diagnostics.phillips_perron(noise + np.sin(steps / 9), 8) == pytest.approx(-11.490063617)
    assert diagnostics.phillips_perron(noise.cumsum(), 8) == pytest.approx(-2.315787638)


def test_unit_root_tests_tell_a_random_walk_from_noise():
    noise = weather(2000, seed=0, memory=0.5)
    stationary, wandering = map(diagnostics.unit_root_tests, (noise, noise.cumsum()))
    for name in ("adf_p", "phillips_perron_p"):
        assert stationary[name] < 0.001 and wandering[name] > 0.1


def test_correlogram_of_a_first_order_process():
    table = diagnostics.correlogram(weather(50_000, seed=1, memory=0.7))
    np.testing.assert_allclose(table["acf"][:4], 0.7 ** np.arange(1, 5), atol=0.02)
    np.testing.assert_allclose(table["pacf"][:4], [0.7, 0, 0, 0], atol=0.02)


def test_fit_checks_match_statsmodels():
    shocks = weather(500, seed=2, memory=0.1)
    ours, box = diagnostics.fit_checks(shocks, 1), acorr_ljungbox(shocks, lags=[24]).iloc[0]
    fit = ARIMA(shocks, trend="n").filter([np.mean(shocks**2)])
    assert list(ours.values()) == pytest.approx([fit.aic, fit.bic, *box])
