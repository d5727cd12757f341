import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import signal

from breathlab.core.stats.regression import regress

RATE_HZ = 25
ROWS = 180 * RATE_HZ
TRIALS = 150


def wander(random, cutoff_hz):
    """Smooth noise of SD 1, one row a trial."""
    sections = signal.butter(2, cutoff_hz, fs=RATE_HZ, output="sos")
    noise = signal.sosfilt(sections, random.normal(size=(TRIALS, ROWS + 1500)))[:, 1500:]
    return noise / noise.std()


@pytest.fixture(scope="module")
def belts():
    """Two collinear belts on breathing of wandering rate, depth and chest share."""
    random = np.random.default_rng(1)
    phase = 2 * np.pi * np.cumsum(0.25 * (1 + 0.15 * wander(random, 0.05)), axis=1) / RATE_HZ
    volume = (1 + 0.3 * wander(random, 0.05)) * (1 - np.cos(phase)) / 2
    share = 0.5 + 0.1 * wander(random, 0.05)
    return np.stack([volume * share, volume * (1 - share)], axis=-1)


def coverage(belts, errors, autocorrelated):
    fits = [
        regress(columns, columns @ [1, 1] + error, autocorrelated=autocorrelated)
        for columns, error in zip(belts, errors, strict=True)
    ]
    return np.mean([np.abs(fit.weights - 1) < fit.half_widths for fit in fits])


@pytest.mark.parametrize(("cutoff_hz", "noise"), [(1, 0), (0.3, 0), (0.05, 0), (0.03, 1)])
def test_intervals_hold_the_true_weights_under_smooth_residuals(belts, cutoff_hz, noise):
    random = np.random.default_rng(2)
    errors = wander(random, cutoff_hz) + noise * random.normal(size=(TRIALS, ROWS))
    assert 0.91 <= coverage(belts, errors, autocorrelated=True) <= 0.99
    assert coverage(belts, errors, autocorrelated=False) < 0.6


def test_independent_residuals_keep_their_coverage(belts):
    errors = np.random.default_rng(3).normal(size=(TRIALS, ROWS))
    assert 0.91 <= coverage(belts, errors, autocorrelated=True) <= 0.99


def test_the_errors_are_those_of_refitting_without_each_window():
    # In 15 rows the window is always 5, a third of the record.
    values = np.random.default_rng(5).normal(size=(15, 3))
    columns, y = values[:, :2], values[:, 2]
    kept = [np.abs(np.arange(15) - centre) > 2 for centre in range(-2, 17)]
    refits = np.array([sm.OLS(y[rows], columns[rows]).fit().params for rows in kept])
    shifts = refits - sm.OLS(y, columns).fit().params
    fit = regress(columns, y, autocorrelated=True)
    assert fit.standard_errors == approx(np.sqrt(np.sum(shifts**2, axis=0) / 5))


def test_a_long_record_comes_close_to_the_newey_west_errors_of_statsmodels():
    # The jackknife's correction fades in a long record, but the two bandwidths still differ.
    random = np.random.default_rng(4)
    noise = signal.lfilter([1], [1, -0.8], random.normal(size=(3, 30_000))).T
    columns, y = noise[:, :2], noise @ [1, 2, 1]
    known = sm.OLS(y, sm.add_constant(columns)).fit(cov_type="HAC", cov_kwds={"maxlags": 400})
    fit = regress(columns, y, intercept=True, autocorrelated=True)
    assert fit.weights == approx(known.params[1:])
    assert fit.standard_errors == approx(known.bse[1:], rel=0.15)
