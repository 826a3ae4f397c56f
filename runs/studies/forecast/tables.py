"""The figures and tables of a finished forecast study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....forecasting import diagnostics
from ....forecasting.anomaly_forecaster import LEAST_HISTORY_DAYS, AnomalyForecaster
from ....forecasting.backtest import Backtest
from ....forecasting.forecaster import Perfect
from ....forecasting.pattern import Pattern
from ....forecasting.scores import Scorer
from ....forecasting.searched_arima import SearchedArima
from ..study import Findings
from .model import ForecastModel, Trial
from .schema import ForecastScenario, quantile_column

_FIT_CHECKS = ("aic", "bic", "ljung_box", "ljung_box_p")


def collect(scenario: ForecastScenario, model: ForecastModel) -> Findings:
    test, trials, scorer = model.backtest, model.trials, Scorer(model.backtest)
    made = {name: trial.forecasts for name, trial in trials.items()}
    scores = pd.DataFrame([{"model": name} | scorer.overall(one) for name, one in made.items()])
    forecasts = _forecasts(test, trials)
    rounds = {"round": np.arange(len(trials)) + 1, "model": list(trials), "rmse": scores["rmse"]}
    tables = {
        "forecasts.parquet": forecasts,
        "scores.csv": scores,
        "lead_scores.csv": _stacked({name: scorer.by_lead(one) for name, one in made.items()}),
        "daily_scores.csv": _stacked({name: scorer.by_day(one) for name, one in made.items()}),
        "players.csv": pd.DataFrame([_player(name, trial) for name, trial in trials.items()]),
        "rounds.csv": pd.DataFrame(rounds | {"seconds": [one.seconds for one in trials.values()]}),
        "hours.parquet": _latest(forecasts),
        "searches.csv": _searches(trials),
        **_history_diagnostics(test),
    }
    return Findings(_figures(model, scores), {n: t for n, t in tables.items() if not t.empty})


def _figures(model: ForecastModel, scores: pd.DataFrame) -> dict[str, Any]:
    """Foresight is a yardstick, so it is the best model only when it is the only one."""
    foresight = [isinstance(trial.forecaster, Perfect) for trial in model.trials.values()]
    rivals = scores if all(foresight) else scores[~np.array(foresight)]
    best, test = rivals.sort_values("rmse", kind="stable").iloc[0], model.backtest
    return {
        "best_model": best["model"],
        **{n: None if np.isnan(best[n]) else float(best[n]) for n in ("rmse", "skill", "coverage")},
        "unit": model.unit,
        "forecasts_issued": len(test.issues),
        "history_hours": test.first_test_hour,
        "uses_location": test.series.location is not None,
    }


def _stacked(tables: Mapping[str, pd.DataFrame], key: str = "model") -> pd.DataFrame:
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=[key]).reset_index(level=0).reset_index(drop=True)


def _forecasts(test: Backtest, trials: Mapping[str, Trial]) -> pd.DataFrame:
    """Hours past the end of the run are left out."""
    inside, times = test.targets < len(test.series), test.series.clock.times
    rows, leads = np.nonzero(inside)
    common = {"issued": times[test.issues[rows]], "time": times[test.targets[inside]]}
    tables = {}
    for name, trial in trials.items():
        columns = {"forecast": trial.forecasts.point[inside], "actual": test.actual[inside]}
        for level, quantile in zip(test.levels, trial.forecasts.quantiles, strict=True):
            columns[quantile_column(level)] = quantile[inside]
        tables[name] = pd.DataFrame(common | {"lead_hours": leads + 1} | columns)
    return _stacked(tables)


def _latest(forecasts: pd.DataFrame) -> pd.DataFrame:
    """For each model and hour, the forecast that was issued last."""
    latest = forecasts.drop_duplicates(["model", "time"], keep="last")
    latest = latest.rename(columns={"model": "agent"}).reset_index(drop=True)
    return latest[["time", *latest.columns.drop(["time", "issued"])]]


def _player(name: str, trial: Trial) -> dict[str, Any]:
    forecaster, checks = trial.forecaster, dict.fromkeys(_FIT_CHECKS, np.nan)
    if isinstance(forecaster, AnomalyForecaster):
        shocks = forecaster.shocks
        if shocks is not None and diagnostics.can_be_tested(shocks):
            checks = diagnostics.fit_checks(shocks, forecaster.parameter_count)
    description = str(getattr(forecaster, "description", "")) or type(forecaster).__name__
    return {"name": name, "description": description} | checks


def _searches(trials: Mapping[str, Trial]) -> pd.DataFrame:
    courses = {}
    for name, trial in trials.items():
        if isinstance(trial.forecaster, SearchedArima) and (found := trial.forecaster.found):
            course = {"evaluations": found.evaluations.astype(int), "cost": found.history}
            courses[name] = pd.DataFrame(course)
    return _stacked(courses)


def _history_diagnostics(test: Backtest) -> dict[str, pd.DataFrame]:
    """Of the history as measured, and of what the pattern leaves for the models."""
    history = test.history
    views = {"measured": history.values}
    if diagnostics.can_be_tested(history.values) and len(history) >= 24 * LEAST_HISTORY_DAYS:
        pattern = Pattern(history, test.schedule.horizon_hours)
        views["anomaly"] = pattern.split(history, np.array([1]), 1)[0].trusted
    views = {name: values for name, values in views.items() if diagnostics.can_be_tested(values)}
    tests = [{"series": name} | diagnostics.unit_root_tests(one) for name, one in views.items()]
    correlograms = {name: diagnostics.correlogram(values) for name, values in views.items()}
    return {
        "stationarity.csv": pd.DataFrame(tests),
        "correlations.csv": _stacked(correlograms, "series"),
    }
