"""Quantiles around any forecaster's forecasts, from its own past errors."""

from collections.abc import Sequence

import numpy as np

from ..solvers.arrays import Floats, Ints
from .daylight import within_limits
from .pattern import error_scale
from .series import TimeSeries, target_hours

REMEMBERED_ERRORS = 30
"""Few enough to follow the seasons."""


def quantile_forecasts(
    forecasts: Floats, series: TimeSeries, issues: Ints, levels: Sequence[float]
) -> Floats:
    """By level, issue and lead.

    Each rests on the latest errors at the same lead and time of day that were known at its issue,
    relative to the usual output of their hours. Without any, it is the forecast itself.
    """
    hours = forecasts.shape[1]
    series = series.reaching(issues[-1] + hours)
    targets, scale = target_hours(issues, hours), error_scale(series, issues, hours)
    errors = (series.values[targets] - forecasts) / np.where(scale > 0, scale, np.nan)
    margins = np.zeros((len(levels), *forecasts.shape))
    issue_hours = series.clock.local_hours[issues]
    for issue_hour in np.unique(issue_hours):
        rows = np.flatnonzero(issue_hours == issue_hour)
        for lead in range(hours):
            seen = rows[~np.isnan(errors[rows, lead])]
            counts = np.searchsorted(targets[seen, lead], issues[rows])
            margins[:, rows, lead] = _trailing_quantiles(errors[seen, lead], counts, levels)
    return within_limits(forecasts + scale * margins, series, issues)


def _trailing_quantiles(errors: Floats, counts: Ints, levels: Sequence[float]) -> Floats:
    """By level and count: the quantile of the latest among the first `count` errors."""
    places = counts[:, np.newaxis] - 1 - np.arange(REMEMBERED_ERRORS)
    return error_quantiles(np.append(errors, np.nan)[np.maximum(places, -1)], levels)


def error_quantiles(errors: Floats, levels: Sequence[float]) -> Floats:
    """From past errors, (..., errors) with NaN for none, to (levels, ...); 0 without any."""
    ordered, sizes = np.sort(errors, axis=-1), np.maximum((~np.isnan(errors)).sum(axis=-1), 1)
    # A new error falls below the k-th smallest of n with the chance k / (n + 1).
    ranks = np.clip(np.multiply.outer(levels, sizes + 1) - 1, 0, sizes - 1)
    below, above = (
        np.take_along_axis(ordered[None], rank.astype(np.int64)[..., None], -1)[..., 0]
        for rank in (np.floor(ranks), np.ceil(ranks))
    )
    return np.nan_to_num(below + (ranks % 1) * (above - below))
