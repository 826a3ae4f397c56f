import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

from gridpact.solvers.timeseries.arima import Arimas, multiplied, stable_polynomials
from gridpact.solvers.timeseries.smoothing import smoothed_ratio


def reference(values, order, seasonal_order, coefficients):
    model = SARIMAX(values, order=order, seasonal_order=seasonal_order)
    return model.filter([*coefficients, 1.0])


@pytest.mark.parametrize(
    ("order", "seasonal_order", "coefficients"),
    [
        ((2, 0, 1), (0, 0, 0, 0), [0.6, 0.2, -0.4]),
        ((1, 1, 2), (0, 0, 0, 0), [0.5, -0.3, 0.2]),
        ((2, 0, 1), (1, 0, 1, 24), [0.9, -0.2, 0.3, 0.6, -0.3]),
    ],
)
def test_forecasts_agree_with_the_kalman_filter_of_statsmodels(order, seasonal_order, coefficients):
    values = np.random.default_rng(0).normal(size=700).cumsum()
    fit = reference(values, order, seasonal_order, coefficients)
    ar = np.convolve(fit.polynomial_reduced_ar, [1, -1] if order[1] else [1])
    arima = Arimas(ar[np.newaxis], fit.polynomial_reduced_ma[np.newaxis])
    issues = np.array([600, 601, 650, 700])
    ours = arima.forecasts(values, np.ones(700), issues, 60)[0]
    for issue, path in zip(issues, ours, strict=True):
        theirs = reference(values[:issue], order, seasonal_order, coefficients).forecast(60)
        np.testing.assert_allclose(path, theirs, atol=1e-7)


def test_an_hour_counts_as_far_as_it_is_trusted():
    halving = Arimas(np.array([[1, -0.5]]), np.ones((1, 1)))
    values, trust = np.array([8, np.nan, 6]), np.array([1, 1, 0.25])
    # 8, then 4 for the gap, then a quarter of the way from 2 to 6.
    assert halving.forecasts(values, trust, np.array([3]), 2).tolist() == [[[1.5, 0.75]]]


def test_a_population_scores_as_its_members_do_alone():
    rng = np.random.default_rng(1)
    ar, ma = (stable_polynomials(rng.uniform(-0.9, 0.9, (9, order))) for order in (3, 2))
    values, trust, issues = rng.normal(size=200), rng.random(200), np.arange(10, 200, 7)
    scale, wanted = rng.random((2, len(issues), 12))
    errors = Arimas(ar, ma).squared_errors(values, trust, issues, scale, wanted)
    for row, error in enumerate(errors):
        alone = Arimas(ar[[row]], ma[[row]]).forecasts(values, trust, issues, 12)[0]
        assert error == pytest.approx(((scale * alone - wanted) ** 2).sum())


def test_polynomials_have_no_root_within_the_unit_circle():
    rng = np.random.default_rng(2)
    plain = stable_polynomials(rng.uniform(-0.99, 0.99, (30, 3)))
    seasonal = stable_polynomials(rng.uniform(-0.99, 0.99, (30, 1)), 24)
    for left, right, product in zip(plain, seasonal, multiplied(plain, seasonal), strict=True):
        np.testing.assert_allclose(product, np.convolve(left, right))
        assert np.abs(np.roots(product[::-1])).min() > 1


def test_smoothing_keeps_slots_apart_and_passes_over_gaps():
    values, exposure = np.array([np.nan, 4, 2, np.nan, 5, 9]), np.array([1, 2, 1, 1, 1, 0])
    ratios = smoothed_ratio(values, exposure, np.arange(6) % 2, half_life=1)
    np.testing.assert_allclose(ratios, [np.nan, 2, 2, 2, (1 + 5) / 1.5, 2])
