import math

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from statsmodels.stats.stattools import durbin_watson

from breathlab.core.errors import UserError
from breathlab.core.stats.regression import regress, theil_nagar_limit

# Ahmad, "Mathematical models for direct and inverse solutions of the electrical activity of
# heart", Table 3.1.
AHMAD_X = [54, 19, 30, 64, 60, 53, 29, 55, 62, 33, 68, 42, 45, 39, 39]
AHMAD_Y = [15, 16, 14, 22, 24, 19, 13, 15, 23, 12, 25, 17, 18, 19, 18]

either_intercept = pytest.mark.parametrize("intercept", [False, True])
either_errors = pytest.mark.parametrize("autocorrelated", [False, True])


def sample(rows=40):
    random = np.random.default_rng(1)
    columns = random.normal(1, 1, (rows, 3))
    return columns, columns @ [2, -1, 0] + 0.5 + random.normal(size=rows)


def test_the_worked_example_of_15_points():
    fit = regress(np.c_[AHMAD_X], np.array(AHMAD_Y), intercept=True)
    assert fit.weights == approx([0.20719], abs=5e-6)
    assert fit.intercept == approx(8.4417, abs=5e-5)
    assert fit.r == approx(0.75302, abs=5e-6)
    assert fit.standard_errors == approx([0.05021], abs=5e-6)
    assert fit.t == approx([4.126], abs=5e-4)
    assert fit.adjusted_r2 == approx(0.5337, abs=5e-5)
    assert fit.von_neumann == approx(2.3736, abs=5e-5)


@pytest.mark.parametrize(
    ("n", "j", "level", "printed", "within"),
    [
        (32, 21, 0.01, 3.132, 0.004),
        (32, 21, 0.05, 3.269, 0.004),
        (32, 17, 0.01, 2.706, 0.001),
        (32, 17, 0.05, 2.878, 0.004),
        (69, 3, 0.01, 1.500, 0.02),
        (69, 3, 0.05, 1.664, 0.02),
        (17, 3, 0.01, 1.262, 0.02),
        (17, 3, 0.05, 1.533, 0.02),
    ],
)
def test_the_theil_nagar_limits_of_ahmads_figure_3_2(n, j, level, printed, within):
    # The printed limits are approximate. The next test holds the formula itself.
    assert theil_nagar_limit(n, j, level) == approx(printed, abs=within)


def test_the_limit_is_the_beta_quantile_of_the_formula():
    # For whole parameters, here 10 and 8, the beta distribution is a binomial tail.
    x = (theil_nagar_limit(17, 3) - 35 / 289) / (4 - 38 / 289)
    assert sum(math.comb(17, i) * x**i * (1 - x) ** (17 - i) for i in range(10, 18)) == approx(0.01)


@pytest.mark.parametrize(("n", "j"), [(0, 1), (3, 3), (3, 5)])
def test_there_is_no_limit_without_residual_freedom(n, j):
    assert math.isnan(theil_nagar_limit(n, j))


def test_the_intercept_counts_towards_the_limit():
    columns = np.random.default_rng(2).normal(size=(32, 17))
    fit = regress(columns[:, 1:], columns[:, 0], intercept=True)
    assert fit.von_neumann_limit == approx(2.706, abs=0.001)


@either_intercept
def test_every_figure_agrees_with_statsmodels(intercept):
    columns, y = sample()
    fit = regress(columns, y, intercept=intercept)
    known = sm.OLS(y, sm.add_constant(columns, prepend=False) if intercept else columns).fit()
    assert fit.weights == approx(known.params[:3])
    assert fit.intercept == approx(known.params[3] if intercept else 0)
    assert fit.standard_errors == approx(known.bse[:3])
    assert fit.t == approx(known.tvalues[:3])
    assert fit.p == approx(known.pvalues[:3])
    assert fit.weights + fit.half_widths == approx(known.conf_int()[:3, 1])
    assert fit.fitted == approx(known.fittedvalues)
    assert fit.residuals == approx(known.resid)
    assert fit.r == approx(np.corrcoef(known.fittedvalues, y)[0, 1])
    assert fit.adjusted_r2 == approx(known.rsquared_adj)
    assert fit.standard_error == approx(math.sqrt(known.scale))
    assert fit.von_neumann == approx(durbin_watson(known.resid))
    assert fit.left_out_residuals == approx(known.get_influence().resid_press)


@either_intercept
@either_errors
def test_the_units_of_the_columns_do_not_matter(intercept, autocorrelated):
    columns, y = sample()
    scales = np.array([1e-8, 1, 1e8])
    plain = regress(columns, y, intercept=intercept, autocorrelated=autocorrelated)
    scaled = regress(columns * scales, y, intercept=intercept, autocorrelated=autocorrelated)
    assert scaled.weights * scales == approx(plain.weights)
    assert scaled.t == approx(plain.t)


@either_intercept
@either_errors
def test_a_perfect_fit_finds_only_the_true_columns_significant(intercept, autocorrelated):
    columns, _ = sample()
    fit = regress(columns, columns @ [2, -1, 0], intercept=intercept, autocorrelated=autocorrelated)
    assert fit.weights == approx([2, -1, 0])
    assert fit.p == approx([0, 0, 1], abs=0.05)
    assert (fit.r, fit.adjusted_r2, fit.standard_error) == approx((1, 1, 0))
    assert math.isnan(fit.von_neumann)


@either_errors
@pytest.mark.parametrize("level", [0.0, 0.1])
def test_nothing_explains_a_flat_y(level, autocorrelated):
    fit = regress(sample()[0], np.full(40, level), intercept=True, autocorrelated=autocorrelated)
    assert (fit.r, fit.adjusted_r2, fit.intercept) == approx((0, 0, level))
    assert fit.p.min() > 0.9


@either_errors
def test_a_row_that_alone_decides_a_weight_cannot_be_left_out(autocorrelated):
    columns, y = sample()
    fit = regress(np.c_[columns, np.arange(40) == 7], y, autocorrelated=autocorrelated)
    assert np.flatnonzero(np.isnan(fit.left_out_residuals)).tolist() == [7]
    assert np.isfinite(fit.half_widths).all()


@pytest.mark.parametrize("mixture", [[0, 0, 0, 0], [1e8, 0, 0, 0], [1, -2, 3, 0], [0, 0, 0, 0.1]])
def test_collinear_columns_are_refused(mixture):
    columns, y = sample()
    with pytest.raises(UserError, match=r"told apart.*leave one out"):
        regress(np.c_[columns, np.c_[columns, np.ones(40)] @ mixture], y, intercept=True)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("side", [0, 1])
def test_missing_values_are_refused(side, value):
    arrays = sample()
    arrays[side][3] = value
    with pytest.raises(UserError, match="missing or infinite"):
        regress(*arrays)


@either_errors
def test_a_fit_needs_one_row_more_than_it_has_coefficients(autocorrelated):
    for rows in (0, 4):
        with pytest.raises(UserError, match=f"at least 5 and has {rows}"):
            regress(*sample(rows), intercept=True, autocorrelated=autocorrelated)
    fit = regress(*sample(5), intercept=True, autocorrelated=autocorrelated)
    assert np.isfinite(fit.half_widths).all()
