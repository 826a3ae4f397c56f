"""The plots of a forecast result. Each draws on the matplotlib axes that it is given."""

from itertools import cycle
from typing import cast

import numpy as np

from ...reporting import style
from ...reporting.style import Axes
from ...results.result import Result, local_times
from .schema import ForecastScenario, ForecastTable, quantile_column

SERIES_TITLES = {"measured": "As measured", "anomaly": "Anomaly"}


def settings(result: Result) -> ForecastTable:
    return cast(ForecastScenario, result.scenario).forecast


def shown_unit(result: Result) -> tuple[str, float]:
    """The unit for people to read, and how many of the tables' unit make one."""
    if result.summary["unit"] == "kW" and result.hours["actual"].abs().max() >= 20_000:
        return "MW", 1000.0
    return result.summary["unit"], 1.0


def interval_percent(result: Result) -> str:
    levels = settings(result).quantiles
    return f"{100 * (max(levels) - min(levels)):.4g}%"


def _colours(result: Result) -> dict[str, str]:
    others = [name for name in result.scores["model"] if name != "persistence"]
    return dict(zip(others, cycle(style.PALETTE[:-1]), strict=False)) | {"persistence": style.GREY}


def week(result: Result, ax: Axes) -> None:
    """The best model's latest forecast of each hour, in the week of its median error."""
    best = result.summary["best_model"]
    hours = result.hours[result.hours["agent"] == best].set_index("time").asfreq("h")
    weeks = np.arange(len(hours)) // 168
    errors = ((hours["forecast"] - hours["actual"]) ** 2).groupby(weeks).agg(["mean", "count"])
    errors = errors[errors["count"] >= 0.9 * errors["count"].max()].sort_values("mean")
    hours = hours[weeks == errors.index[len(errors) // 2]]
    times = local_times(result, hours.index)
    (unit, size), levels = shown_unit(result), settings(result).quantiles
    low, high = (hours[quantile_column(level)] / size for level in (min(levels), max(levels)))
    colour, dots = _colours(result)[best], "." if hours["forecast"].isna().any() else ""
    ax.plot(times, hours["actual"] / size, c=style.INK, lw=1.2, marker=dots, label="Actual")
    ax.plot(times, hours["forecast"] / size, c=colour, marker=dots, label=style.label(best))
    band = f"{interval_percent(result)} interval"
    ax.fill_between(times, low, high, color=colour, alpha=0.2, lw=0, label=band)
    ax.set_ylabel(unit)
    style.thousands(ax)
    style.local_time_axis(ax)


def error_by_lead(result: Result, ax: Axes) -> None:
    """Each model's RMSE by lead time; as bars if there is only one lead."""
    colours, (unit, size) = _colours(result), shown_unit(result)
    scores = result.lead_scores
    if scores["lead_hours"].max() == 1:
        names = [style.label(name) for name in scores["model"]]
        ax.bar(names, scores["rmse"] / size, 0.6, color=[colours[n] for n in scores["model"]])
    else:
        dashes = cycle(["-", "-", "--", ":"])  # Good models are often too close to tell apart.
        for name, rows in scores.groupby("model", sort=False):
            label, colour = style.label(str(name)), colours[str(name)]
            ax.plot(rows["lead_hours"], rows["rmse"] / size, next(dashes), c=colour, label=label)
        ax.set_xlabel("Hours ahead")
        style.whole_ticks(ax)
    ax.set(ylabel=f"RMSE, {unit}", ylim=(0, None))
    style.thousands(ax)


def acf(result: Result, ax: Axes) -> None:
    """The autocorrelation of the history, and of what its pattern leaves over."""
    _correlogram(result, ax, "acf")


def pacf(result: Result, ax: Axes) -> None:
    """The partial autocorrelation of the history, and of what its pattern leaves over."""
    _correlogram(result, ax, "pacf")


def _correlogram(result: Result, ax: Axes, column: str) -> None:
    looks = {"measured": (style.GREY, -0.2), "anomaly": (style.BLUE, 0.2)}
    table = result.correlations
    for name, rows in table.groupby("series", sort=False):
        label, (colour, shift) = SERIES_TITLES[str(name)], looks[str(name)]
        ax.bar(rows["lag_hours"] + shift, rows[column], 0.4, color=colour, label=label)
    band = table["band"].max()
    ax.axhspan(-band, band, color=style.ORANGE, alpha=0.3, lw=0, label="Range of pure noise")
    ax.set(xlabel="Lag, hours", ylabel=column.upper())
    ax.set_xticks(range(0, table["lag_hours"].max() + 1, 12))


def convergence(result: Result, ax: Axes) -> None:
    """The best cost that each search had found, by the number of ARIMAs tried."""
    colours, (unit, size) = _colours(result), shown_unit(result)
    for name, rows in result.searches.groupby("model", sort=False):
        label, colour = style.label(str(name)), colours[str(name)]
        ax.step(rows["evaluations"], rows["cost"] / size, where="post", c=colour, label=label)
    ax.set(xlabel="ARIMAs tried", ylabel=f"Best cost so far, {unit}", xscale="log")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter("")
    style.thousands(ax)


ALL = (week, error_by_lead, acf, pacf, convergence)
