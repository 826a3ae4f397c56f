"""A forecast result in words."""

import math
from collections.abc import Iterable
from functools import partial

import pandas as pd

from ....environment.clock import in_zone
from ...reporting.forecasters import explained
from ...reporting.page import Answer, Block, Page, Plot, Section, Table
from ...reporting.words import counted, number, percent
from ...results.result import Result
from . import plots

_KINDS = {"pv": "PV output", "load": "load", "wind": "wind"}


def answer(result: Result) -> Answer:
    return Answer(_sentence(result), [_scores_table(result)], _accuracy(result))


def page(result: Result) -> Page:
    summary = result.summary
    headlines = [
        (summary["best_model"], "best model"),
        (_rmse(result), "its typical error (RMSE)"),
        (_part(summary["skill"]), "less error than repeating the past"),
        (_part(summary["coverage"]), f"inside its {plots.interval_percent(result)} interval"),
    ]
    sections = [_scores(result), _forecasts(result), _totals(result), _fits(result), _past(result)]
    shown = [section for section in sections if section.blocks]
    return Page(_sentence(result), headlines, shown, _assumptions(result))


def _figure(value: float, like: float | None = None) -> str:
    """To four digits, or with as many decimals as `like` has then."""
    if math.isnan(value):
        return "-"
    size = abs(value if like is None else like)
    return number(value, min(max(3 - math.floor(math.log10(size)), 0), 6) if size else 0)


def _part(value: float | None) -> str:
    return "-" if value is None or math.isnan(value) else percent(value, 1)


def _chance(p_value: float) -> str:
    if math.isnan(p_value):
        return "-"
    return "below 0.001" if p_value < 0.001 else number(p_value, 3)


def _rmse(result: Result) -> str:
    unit, size = plots.shown_unit(result)
    return f"{_figure(result.summary['rmse'] / size)} {unit}"


def _sentence(result: Result) -> str:
    summary, table = result.summary, plots.settings(result)
    ahead = "an hour" if table.horizon_hours == 1 else f"up to {table.horizon_hours:,} hours"
    model = "The best model, {}," if len(result.scores) > 1 else "The model {}"
    words = model.format(summary["best_model"])
    words += f" forecasts the {_KINDS[table.kind]} {ahead} ahead "
    words += f"with a typical error (RMSE) of {_rmse(result)}"
    if not summary["skill"]:
        return f"{words}."
    last = "hour" if table.horizon_hours == 1 else "day"
    side = "less" if summary["skill"] > 0 else "more"
    return f"{words}, {_part(abs(summary['skill']))} {side} than repeating the last {last}."


def _scored_hours(result: Result) -> str:
    return "daylight hours" if plots.settings(result).kind == "pv" else "hours"


def _accuracy(result: Result) -> str:
    summary = result.summary
    first = in_zone(result.forecasts["issued"].min(), summary["zone"])
    words = f"Each model issued {counted(summary['forecasts_issued'], 'forecast')} from "
    words += f"{first:%Y-%m-%d} on, after one fit on the "
    words += f"{counted(round(summary['history_hours'] / 24), 'day')} before."
    if summary["coverage"] is None:
        return words
    return (
        f"{words} The {plots.interval_percent(result)} interval of {summary['best_model']} held "
        f"{_part(summary['coverage'])} of the {_scored_hours(result)}."
    )


def _errors(scores: pd.DataFrame, unit: str, size: float) -> dict[str, Iterable[str]]:
    like = scores["rmse"].max() / size
    return {
        f"RMSE, {unit}": [_figure(one / size, like) for one in scores["rmse"]],
        f"MAE, {unit}": [_figure(one / size, like) for one in scores["mae"]],
        "MAPE": map(_part, scores["mape"]),
        "Skill": map(_part, scores["skill"]),
    }


def _scores_table(result: Result) -> Table:
    scores = result.scores.sort_values("rmse")
    columns = {"Model": scores["model"], **_errors(scores, *plots.shown_unit(result))}
    columns["Coverage"] = map(_part, scores["coverage"])
    return Table.of_columns(columns, explained(scores["model"]))


def _scores(result: Result) -> Section:
    key = (
        "RMSE is the root of the mean squared error, and MAE the mean error without its sign. MAPE "
        "is that error as a part of the actual value, over hours above 5% of capacity. Skill is "
        "how far the RMSE lies below that of persistence. "
        f"Coverage is the part of the {_scored_hours(result)} inside the "
        f"{plots.interval_percent(result)} interval."
    )
    caption = "Error by lead time."
    if plots.settings(result).every_hours % 24 == 0 and plots.settings(result).horizon_hours > 1:
        caption += " Forecasts are issued at one time of day, so the daily cycle shows too."
    plot = Plot(partial(plots.error_by_lead, result), caption)
    return Section("How the models compare", [_accuracy(result), _scores_table(result), key, plot])


def _forecasts(result: Result) -> Section:
    caption = "A typical week: half of the weeks had a larger error. Each hour's latest forecast."
    return Section("Forecast and actual", [Plot(partial(plots.week, result), caption)])


def _totals(result: Result) -> Section:
    if "daily_scores.csv" not in result.tables or result.summary["unit"] != "kW":
        return Section("Daily totals", [])
    scores = result.daily_scores.sort_values(["days_ahead", "rmse"])
    ahead, (unit, size) = scores["days_ahead"], plots.shown_unit(result)
    days = [f"{counted(n, 'day')} after issue" if n else "day of issue" for n in ahead]
    errors = _errors(scores, f"{unit}h", size)
    caption = "Errors in the energy of whole local days."
    table = Table.of_columns({"Model": scores["model"], "Day": days, **errors}, caption, 2)
    return Section("Daily totals", [table])


def _fits(result: Result) -> Section:
    players = result.players[["name", "description", "aic", "bic", "ljung_box_p"]]
    table = Table(
        ["Model", "What it uses", "AIC", "BIC", "Ljung-Box p"],
        [
            [name, words, _figure(aic, 1000), _figure(bic, 1000), _chance(p_value)]
            for name, words, aic, bic, p_value in players.to_numpy()
        ],
        caption="The last three judge an ARIMA's errors one hour ahead in the history. Lower AIC "
        "and BIC are better. A small p means that those errors are still correlated, which is "
        "usual for a model that aims further ahead.",
        text_columns=2,
    )
    blocks: list[Block] = [table]
    if "searches.csv" in result.tables:
        caption = (
            "The searches converging. The cost is the error of practice forecasts in the history "
            "(for PV, by daylight), with a small penalty for each coefficient."
        )
        blocks.append(Plot(partial(plots.convergence, result), caption, 2.8))
    return Section("What the fits chose", blocks)


def _past(result: Result) -> Section:
    if "stationarity.csv" not in result.tables:
        return Section("The history", [])
    names = plots.SERIES_TITLES
    table = Table(
        ["Series", "Dickey-Fuller (ADF)", "p", "Phillips-Perron", "p"],
        [
            [names[name], _figure(adf, 10), _chance(adf_p), _figure(other, 10), _chance(other_p)]
            for name, adf, adf_p, other, other_p in result.stationarity.to_numpy()
        ],
        caption="A p below 0.05 speaks for a stationary series, one that returns to its level.",
    )
    intro = (
        "The fitted models first take out the regular pattern of the series, then forecast what is "
        "left: the anomaly."
    )
    captions = {
        plots.acf: "Autocorrelation: how much an hour resembles earlier ones.",
        plots.pacf: "Partial autocorrelation: the same, less what the hours between explain.",
    }
    drawn = (Plot(partial(draw, result), caption, 2.6) for draw, caption in captions.items())
    return Section("The history", [intro, table, *drawn])


def _assumptions(result: Result) -> list[str]:
    table = plots.settings(result)
    lines = [
        "A forecast uses only values from before its issue, and each is taken to be known as soon "
        "as its hour ends. Hours that were not measured are not scored.",
        "Intervals come from each model's latest errors at the same lead and time of day.",
        "The best model is picked on the test period itself, so a narrow lead may be chance.",
    ]
    if table.kind == "pv":
        lines.append(
            "PV is forecast relative to the clear-sky curve of the location, and is zero at night."
            if result.summary["uses_location"]
            else "Without a location, the daily curve and the night are learnt from recent days."
        )
    if table.predictors:
        lines.append("The predictors are taken to be known at the issue for the whole horizon.")
    if "perfect" in table.models:
        lines.append("perfect reads the actual values. It is a yardstick, not a candidate.")
    return lines
