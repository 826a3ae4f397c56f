"""The ARIMA recursion, compiled, for a whole population of models at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel

# Skipped hours can unsettle a filter that is stable without them. No prediction may exceed this
# many times the largest value seen so far.
_MOST_GROWTH = 10.0


def stable_polynomials(partial_correlations: Floats, spacing: int = 1) -> Floats:
    """A polynomial in the lag for each row, by Durbin and Levinson's recursion.

    From `p = 1`, the `k`-th partial correlation `r` adds one degree in the lag `L`:

        p(L) becomes p(L) - r * L^k * p(1 / L)

    The roots lie outside the unit circle whenever the row lies strictly between -1 and 1. So a
    search over a box meets only stationary, or invertible, models (Barndorff-Nielsen and Schou, "On
    the Parametrization of Autoregressive Models by Partial Autocorrelations").

    Args:
        partial_correlations: (models, order).
        spacing: The hours between terms: 1, or the length of a season.

    Returns:
        Coefficients, lowest power first and beginning with 1, (models, order * spacing + 1).
    """
    rows, order = partial_correlations.shape
    dense = np.zeros((rows, order + 1))
    dense[:, 0] = 1
    for lag in range(1, order + 1):
        dense[:, 1 : lag + 1] -= partial_correlations[:, [lag - 1]] * dense[:, lag - 1 :: -1]
    spaced = np.zeros((rows, order * spacing + 1))
    spaced[:, ::spacing] = dense
    return spaced


def multiplied(left: Floats, right: Floats) -> Floats:
    """The products of polynomials, row by row.

    Args:
        left: Coefficients, lowest power first, (models, m).
        right: The same, (models, n).

    Returns:
        Coefficients, lowest power first, (models, m + n - 1).
    """
    product = np.zeros((len(left), left.shape[1] + right.shape[1] - 1))
    for power in np.flatnonzero(left.any(axis=0)):
        product[:, power : power + right.shape[1]] += left[:, [power]] * right
    return product


@dataclass(frozen=True)
class Arimas:
    """Models `ar(lag) value = ma(lag) shock`: a row each, with differencing multiplied into `ar`.

    Each hour has a `trust` from 0 to 1: the part of its surprise that the recursion takes in.
    Summing over the lags `k` from 1,

        predicted[t] = sum of ma[k] * shock[t - k] - sum of ar[k] * level[t - k]
        shock[t]     = trust[t] * (value[t] - predicted[t])
        level[t]     = predicted[t] + shock[t]

    At 1 this is the textbook recursion from a past of zeros (Box and Jenkins, "Time Series
    Analysis: Forecasting and Control"); at 0 the hour counts as missing. A forecast runs on with no
    shocks. No prediction exceeds, in size, ten times the largest value seen before it.

    Attributes:
        ar: Coefficients, lowest power first and beginning with 1, (models, highest lag + 1).
        ma: The same for the shocks, with a highest lag of its own.
    """

    ar: Floats
    ma: Floats

    def forecasts(self, values: Floats, trust: Floats, issues: Ints, hours: int) -> Floats:
        """Every model's forecasts from every issue, in one pass over the series.

        Args:
            values: The hourly series in any unit, NaN where missing, (series hours,).
            trust: From 0 to 1, (series hours,).
            issues: Ascending hours from 0 to `len(values)`, (issues,). A forecast issued at hour
                `i` begins with that hour and reads only earlier ones.
            hours: The length of each forecast.

        Returns:
            By model, issue and lead, in the unit of `values`, (models, issues, hours).

        Raises:
            ValueError: If the issues do not ascend or lie outside that range.
        """
        paths = np.empty((len(issues), hours, len(self.ar)))
        unscored = np.zeros((len(issues), hours))
        self._run(values, trust, issues, unscored, unscored, paths)
        return paths.transpose(2, 0, 1)

    def squared_errors(
        self, values: Floats, trust: Floats, issues: Ints, scale: Floats, wanted: Floats
    ) -> Floats:
        """Each model's sum of `(scale * forecast - wanted)^2` over the issues and leads.

        The forecasts are not kept, so scoring a whole population takes little memory.

        Args:
            values: As for `forecasts`, (series hours,).
            trust: As for `forecasts`, (series hours,).
            issues: As for `forecasts`, (issues,).
            scale: What turns a forecast into the unit of `wanted`, (issues, leads).
            wanted: The targets, without NaN, (issues, leads). To leave one out, set it and its
                scale to zero.

        Returns:
            In the unit of `wanted` squared, (models,).

        Raises:
            ValueError: If the issues do not ascend or lie outside 0 to `len(values)`.
        """
        return self._run(values, trust, issues, scale, wanted, np.empty((0, 0, 0)))

    def _run(
        self,
        values: Floats,
        trust: Floats,
        issues: Ints,
        scale: Floats,
        wanted: Floats,
        paths: Floats,
    ) -> Floats:
        if len(issues) and (
            issues[0] < 0 or issues[-1] > len(values) or (np.diff(issues) < 0).any()
        ):
            raise ValueError("issues must ascend and lie within the values")
        ar_lags = np.flatnonzero(self.ar[:, 1:].any(axis=0)) + 1
        ma_lags = np.flatnonzero(self.ma[:, 1:].any(axis=0)) + 1
        weights = np.hstack([-self.ar[:, ar_lags], self.ma[:, ma_lags]]).T.copy()
        lags = np.concatenate([ar_lags, ma_lags])
        # A ring of hours, small enough to stay in the processor's cache.
        ring = 1 << int(lags.max(initial=0) + scale.shape[1]).bit_length()
        memory, errors = np.zeros((2, ring, len(self.ar))), np.zeros(len(self.ar))
        known = ~np.isnan(values)
        series = np.where(known, values, 0.0), np.where(known, trust, 0.0)
        scoring = np.ascontiguousarray(scale), np.ascontiguousarray(wanted)
        issues = np.array(issues, dtype=np.int64)
        _recur(*series, lags, len(ar_lags), weights, issues, *scoring, memory, paths, errors)
        return errors


@kernel
def _recur(
    values: Floats,
    trust: Floats,
    lags: Ints,
    ar_terms: int,
    weights: Floats,
    issues: Ints,
    scale: Floats,
    wanted: Floats,
    memory: Floats,
    paths: Floats,
    errors: Floats,
) -> None:
    """Filter up to each issue, then run on without data; the filter later overwrites that path.

    `memory` holds levels and shocks. Models are the innermost axis, so those loops vectorise.
    """
    models, wrap = len(errors), memory.shape[1] - 1
    predicted = np.zeros(models)
    filtered, limit = 0, 0.0
    for row in range(len(issues)):
        issue = issues[row]
        for hour in range(filtered, issue + scale.shape[1]):
            for model in range(models):
                predicted[model] = 0.0
            for term in range(len(lags)):
                past = memory[0 if term < ar_terms else 1, (hour - lags[term]) & wrap]
                for model in range(models):
                    predicted[model] += weights[term, model] * past[model]
            value, part = (values[hour], trust[hour]) if hour < issue else (0.0, 0.0)
            levels, shocks = memory[0, hour & wrap], memory[1, hour & wrap]
            for model in range(models):
                level = min(max(predicted[model], -limit), limit)
                shocks[model] = part * (value - level)
                levels[model] = level + shocks[model]
            limit = max(limit, _MOST_GROWTH * abs(value))
            if hour >= issue:
                factor, target = scale[row, hour - issue], wanted[row, hour - issue]
                for model in range(models):
                    errors[model] += (factor * levels[model] - target) ** 2
                if len(paths):
                    for model in range(models):
                        paths[row, hour - issue, model] = levels[model]
        filtered = issue
