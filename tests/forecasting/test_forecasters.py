import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gridpact.environment import Clock, InputError
from gridpact.environment.weather import Location
from gridpact.forecasting import Schedule, TimeSeries, issue_forecasts, make_forecaster
from gridpact.forecasting.backtest import Backtest
from gridpact.forecasting.catalogue import FORECASTERS
from gridpact.forecasting.scores import Scorer
from gridpact.forecasting.searched_arima import arimas_at, orders_at
from support.forecast_series import BRUSSELS, made_up, sun_height, weather

CAUSAL = [name for name in FORECASTERS if name != "perfect"]
FITTED = [name for name in CAUSAL if name != "persistence"]
HISTORY, CHANGED_FROM = 21 * 24, 31 * 24 - 1


def backtest(name, series, schedule=Schedule(30), history=HISTORY):  # noqa: B008
    test = Backtest(series, history, schedule)
    return test, test.run(make_forecaster(name, effort="light"))


def skill(name, series, **how):
    test, forecasts = backtest(name, series, **how)
    return Scorer(test).overall(forecasts)["skill"]


@cache
def untidy(kind, located=True):
    """With gaps, a growing capacity and a predictor."""
    series = made_up(kind)
    values = series.values.copy()
    values[[100, 101, 300, *range(CHANGED_FROM - 12, CHANGED_FROM + 3)]] = np.nan
    return replace(
        series,
        values=values,
        location=series.location if located else None,
        capacity=np.linspace(1, 1.2, len(series)) * series.values.max(),
        predictors=series.values * (1 + weather(len(series), seed=2)),
    )


@cache
def untidy_backtest(name, kind, located=True):
    return backtest(name, untidy(kind, located))


@pytest.mark.parametrize(
    "case",
    [(name, "pv") for name in CAUSAL]
    + [(name, kind) for name in ("persistence", "garima", "svm") for kind in ("load", "wind")]
    + [("garima", "pv", False)],
    ids=str,
)
def test_values_after_the_issue_change_no_forecast_or_quantile(case):
    test, before = untidy_backtest(*case)
    series, hours = test.series, np.arange(len(test.series))
    later, noise = hours >= CHANGED_FROM, np.random.default_rng(0).uniform(-500, 500, len(hours))
    changed = replace(
        series,
        values=np.where(later, noise, series.values),
        capacity=np.where(later, 1000.0, series.capacity),
        predictors=np.where(hours >= CHANGED_FROM + 30, noise, series.predictors[:, 0]),
    )
    after, earlier = backtest(case[0], changed)[1], test.issues <= CHANGED_FROM
    assert CHANGED_FROM in test.issues
    np.testing.assert_allclose(after.point[earlier], before.point[earlier], rtol=0, atol=1e-12)
    np.testing.assert_allclose(
        after.quantiles[:, earlier], before.quantiles[:, earlier], rtol=0, atol=1e-12
    )
    assert not np.allclose(after.point[~earlier], before.point[~earlier])


@pytest.mark.parametrize("name", CAUSAL)
def test_pv_forecasts_are_never_negative_and_zero_at_night(name):
    test, forecasts = untidy_backtest(name, "pv")
    clock = test.series.reaching(len(test.series) + 30).clock
    dark = (sun_height(clock, BRUSSELS, 0) < 0) & (sun_height(clock, BRUSSELS, 60) < 0)
    for values in (forecasts.point, *forecasts.quantiles):
        assert values.min() == 0 and 0 < values.max() <= test.series.capacity.max()
        assert not values[dark[test.targets]].any()
    assert (forecasts.quantiles[0] <= forecasts.quantiles[1]).all()


@pytest.mark.parametrize("kind", ["pv", "load", "wind"])
def test_many_issues_at_once_equal_one_at_a_time(kind):
    series, forecaster = untidy(kind), make_forecaster("garima", effort="light")
    forecaster.fit(series.before(HISTORY), Schedule(48))
    issues = [*series.clock.day_bounds[25:30], 800, len(series)]
    singly = [forecaster.predict(series.before(issue, 48), 48) for issue in issues]
    np.testing.assert_allclose(issue_forecasts(forecaster, series, issues, 48), singly, atol=1e-6)


@pytest.mark.parametrize("name", ["garima", "carima"])
def test_a_search_comes_close_to_the_best_possible_forecast(name):
    clock = Clock.of_days(dt.date(2021, 1, 1), 200)
    noise = weather(clock.hours, seed=3, memory=0.8)
    test, forecasts = backtest(name, TimeSeries(clock, 50 + noise, "wind"), Schedule(3, 1), 2400)
    ideal = 50 + noise[test.issues - 1, np.newaxis] * 0.8 ** np.arange(1, 4)
    least = np.nanmean((ideal - test.actual) ** 2)
    assert np.nanmean((forecasts.point - test.actual) ** 2) < 1.06 * least


def test_every_point_of_the_search_is_stationary_and_invertible():
    points = np.random.default_rng(4).uniform(-1, 1, (40, 12)) * ([1] * 5 + [3] * 7)
    arimas = arimas_at(points)
    for ar, ma, orders in zip(arimas.ar, arimas.ma, orders_at(points), strict=True):
        undifferenced = np.cumsum(ar)[:-1] if orders[-1] else ar
        for polynomial in (undifferenced, ma):
            assert np.abs(np.roots(polynomial)).max(initial=0) < 1


@pytest.mark.parametrize("name", FITTED)
def test_every_model_learns_the_working_week(name):
    assert skill(name, made_up("load"), schedule=Schedule(24)) > 0.6


@pytest.mark.parametrize("located", [True, False])
def test_garima_beats_persistence_in_the_southern_hemisphere(located):
    sydney = Location(latitude=-33.9, longitude=151.2)
    series = made_up("pv", 150, zone="Australia/Sydney", at=sydney)
    series = series if located else replace(series, location=None)
    test, forecasts = backtest("garima", series, Schedule(24), 60 * 24)
    assert Scorer(test).overall(forecasts)["skill"] > 0.1
    assert not forecasts.point[:, :4].any()


def test_forecasts_follow_a_jump_in_capacity_at_once():
    series = made_up("pv")
    growth = np.where(np.arange(len(series)) >= 600, 3.0, 1.0)
    test, small = backtest("garima", replace(series, capacity=np.full(len(series), 5.0)))
    large = backtest("garima", replace(series, values=growth * series.values, capacity=5 * growth))
    later = test.issues > 600
    assert large[1].point[later].sum() / small.point[later].sum() == pytest.approx(3, rel=0.1)


def test_a_predictor_is_used_where_it_is_given():
    series = made_up("wind")
    predictor = 7 * series.values
    predictor[-48:] = np.nan
    test, forecasts = backtest("garima", replace(series, predictors=predictor), Schedule(24))
    np.testing.assert_allclose(forecasts.point[:-2], test.actual[:-2], atol=0.01)
    assert np.abs(forecasts.point[-2:] - test.actual[-2:]).mean() < 40


@pytest.mark.parametrize("first_day", [dt.date(2021, 3, 1), dt.date(2021, 10, 1)])
def test_load_follows_the_wall_clock_over_its_changes(first_day):
    clock = Clock.of_days(first_day, 42, "Europe/Brussels")
    series = TimeSeries(clock, clock.daily_profile(np.arange(24.0) ** 2), "load")
    for name in ("persistence", "garima"):
        test, forecasts = backtest(name, series, Schedule(48))
        assert test.issues.tolist() == clock.day_bounds[21:-1].tolist()
        np.testing.assert_allclose(forecasts.point[:-1], test.actual[:-1], atol=1e-6)


@pytest.mark.parametrize("name", FITTED)
@pytest.mark.parametrize(("kind", "level"), [("pv", 0.0), ("load", 2.5)])
def test_a_constant_history_falls_back_to_persistence_and_says_so(name, kind, level):
    series = TimeSeries(Clock.of_days(dt.date(2021, 1, 1), 14), np.full(336, level), kind)
    forecaster = make_forecaster(name)
    forecaster.fit(series, Schedule())
    assert forecaster.notes == ["the history is constant, so the forecast is persistence."]
    assert forecaster.predict(series, 48).tolist() == [level] * 48


@pytest.mark.parametrize("seed", range(24))
def test_ragged_series_never_give_nan_or_wild_values(seed):
    rng, series = np.random.default_rng(seed), made_up(["pv", "load", "wind"][seed % 3])
    values = series.values * 10.0 ** rng.integers(-6, 7)
    for filling in (0.0, np.nan):
        first = rng.integers(len(values))
        values[first : first + rng.integers(1, 280)] = filling
    values[rng.random(len(values)) < 0.1] = np.nan
    series = replace(series, values=values, location=series.location if seed % 2 else None)
    schedule = Schedule(int(rng.choice([1, 5, 48, 400])), int(rng.choice([5, 24, 168])), seed)
    forecasts = backtest(["garima", "carima"][seed // 12], series, schedule)[1]
    for made in (forecasts.point, forecasts.quantiles):
        assert np.isfinite(made).all() and made.min() >= 0
    assert forecasts.point.max() < 4 * np.nanmax(values)


def test_a_rise_in_a_short_history_is_not_taken_to_go_on():
    series = made_up("wind", 200)
    values = np.minimum(np.arange(len(series)), HISTORY) + weather(len(series), seed=5)
    forecasts = backtest("garima", replace(series, values=values))[1]
    assert forecasts.point[-30:].mean() == pytest.approx(HISTORY, rel=0.02)


def test_a_load_that_has_exported_may_be_forecast_below_zero():
    series = made_up("load")
    assert backtest("garima", replace(series, values=series.values - 20))[1].point.min() < -8


def test_perfect_knows_the_future_and_persists_past_the_end():
    series = made_up("wind")
    forecast = issue_forecasts(make_forecaster("perfect"), series, [len(series) - 24], 48)[0]
    assert forecast.tolist() == [*series.values[-24:], *series.values[-48:-24]]


def test_misuse_is_refused_with_the_cure():
    series, garima = made_up("wind"), make_forecaster("garima")
    with pytest.raises(InputError, match="100 measured hours, and a fit needs 7 days"):
        garima.fit(series.before(100), Schedule())
    with pytest.raises(InputError, match="Call fit first"):
        garima.predict(series, 24)
    with pytest.raises(InputError, match="issues must ascend"):
        issue_forecasts(garima, series, [48, 24], 24)
    with pytest.raises(InputError, match="each of the clock's 1,007 hours"):
        replace(series, values=np.ones(5))
