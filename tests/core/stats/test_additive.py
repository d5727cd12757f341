import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import interpolate, optimize

from breathlab.core.errors import UserError
from breathlab.core.stats.additive import fit_additive
from breathlab.core.stats.smoothers import Smoother

every_smoother = pytest.mark.parametrize("smoother", Smoother)


def one_curve():
    random = np.random.default_rng(1)
    x = np.sort(random.uniform(0, 6, 30))
    return x, np.sin(x) + 0.2 * random.normal(size=30)


def test_the_spline_is_scipys_with_four_degrees_of_freedom():
    x, y = one_curve()

    def smooth(values, penalty):
        return interpolate.make_smoothing_spline(x, values, lam=penalty)(x)

    def trace(penalty):
        return sum(smooth(unit, penalty) @ unit for unit in np.eye(30))

    penalty = optimize.brentq(lambda penalty: trace(penalty) - 5, 0.1, 2, xtol=1e-5)
    fit = fit_additive(x[:, None], y, Smoother.SPLINE)
    assert fit.terms[0].curve + y.mean() == approx(smooth(y, penalty), abs=1e-4)
    assert fit.degrees_of_freedom == approx(5, abs=1e-4)


def test_local_regression_is_lowess_apart_from_a_straight_line():
    x, y = one_curve()
    known = sm.nonparametric.lowess(y, x, frac=0.5, it=0, return_sorted=False)
    known += np.polyval(np.polyfit(x, y - known, 1), x)
    fit = fit_additive(x[:, None], y, Smoother.LOCAL)
    assert fit.terms[0].curve + y.mean() == approx(known, abs=1e-4)


@pytest.mark.parametrize(("rows", "degree"), [(10, 1), (16, 2), (36, 3)])
def test_polynomials_are_least_squares_of_a_degree_that_the_rows_can_bear(rows, degree):
    random = np.random.default_rng(2)
    columns, y = random.normal(size=(rows, 5)), random.normal(size=rows)
    powers = np.hstack([columns**power for power in range(1, degree + 1)])
    known = sm.OLS(y, sm.add_constant(powers)).fit()
    fit = fit_additive(columns, y, Smoother.POLYNOMIAL)
    assert fit.deviance == approx(known.ssr, rel=1e-4)
    assert fit.null_deviance == approx(known.centered_tss)
    assert fit.degrees_of_freedom == approx(1 + 5 * degree, abs=0.01)


def test_straight_lines_on_ten_rows_cross_validate_to_the_press_statistic():
    random = np.random.default_rng(3)
    columns, y = random.normal(size=(10, 6)), random.normal(size=10)
    press = sm.OLS(y, sm.add_constant(columns)).fit().get_influence().ess_press
    assert fit_additive(columns, y, Smoother.SPLINE).cross_validated_deviance == approx(press)


@every_smoother
def test_each_term_recovers_its_own_curve_whatever_its_unit(smoother):
    random = np.random.default_rng(4)
    columns = random.uniform(-1, 1, (80, 2))
    y = 7 + columns[:, 0] ** 2 - 2 * columns[:, 1] + 0.02 * random.normal(size=80)
    fit = fit_additive(columns * [1e-8, 1e8], y, smoother)
    a, b = np.sort(columns, axis=0).T
    assert fit.terms[0].x == approx(a * 1e-8, abs=0)
    assert fit.terms[0].curve == approx(a**2 - np.mean(a**2), abs=0.15)
    assert fit.terms[1].curve == approx(-2 * (b - b.mean()), abs=0.1)
    assert fit.deviance < fit.cross_validated_deviance < 0.01 * fit.null_deviance


@every_smoother
@pytest.mark.parametrize("rows", [8, 16, 24, 36])
def test_few_rows_with_ties_a_copy_and_a_constant_column_still_add_up(smoother, rows):
    random = np.random.default_rng(rows)
    pulses = random.integers(8, 14, rows)
    mostly_tied = np.where(np.arange(rows) < 3, np.arange(rows), 0)
    columns = np.c_[50 * pulses, pulses, np.arange(rows) % 2, mostly_tied, np.full(rows, 0.1)]
    y = pulses + random.normal(size=rows)
    fit = fit_additive(columns, y, smoother)

    fitted = np.full(rows, y.mean())
    for term, x in zip(fit.terms, columns.T, strict=True):
        fitted += term.at(x)
        assert term.curve.mean() == approx(0, abs=1e-6)
        assert np.sum((term.partial_residuals - term.curve) ** 2) == approx(fit.deviance)
    assert np.sum((y - fitted) ** 2) == approx(fit.deviance, rel=1e-4)
    assert not fit.terms[4].curve.any()
    assert 1 < fit.degrees_of_freedom < rows - 1
    assert fit.deviance < fit.null_deviance
    assert fit.deviance < fit.cross_validated_deviance < np.inf


@every_smoother
def test_cross_validation_exposes_a_fit_to_noise(smoother):
    values = np.random.default_rng(5).normal(size=(24, 6))
    fit = fit_additive(values[:, 1:], values[:, 0], smoother)
    assert 1.5 * fit.deviance < fit.null_deviance < fit.cross_validated_deviance


@every_smoother
def test_flat_columns_leave_the_mean(smoother):
    fit = fit_additive(np.ones((30, 2)), one_curve()[1], smoother)
    assert (fit.deviance, fit.degrees_of_freedom) == approx((fit.null_deviance, 1))


def test_unusable_input_is_refused():
    with pytest.raises(UserError, match="at least 8"):
        fit_additive(np.eye(7, 5), np.ones(7), Smoother.LOCAL)
    with pytest.raises(UserError, match="missing"):
        fit_additive(np.eye(9, 5), np.full(9, np.nan), Smoother.LOCAL)
