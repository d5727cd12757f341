"""Scatter-plot smoothers, each as the matrix that turns y into its smooth."""

import math
from collections.abc import Callable
from enum import StrEnum

import numpy as np
import scipy

from breathlab.core.signals.channels import Array
from breathlab.core.stats.columns import is_constant, orthonormal_basis

HIGHEST_DEGREE = 3

NEGLIGIBLE = 1e-10
"""A variance or an eigenvalue that counts as zero, for x of unit range."""


class Smoother(StrEnum):
    LOCAL = "local regression"
    SPLINE = "spline"
    POLYNOMIAL = "polynomial"


def bend_matrix(x: Array, smoother: Smoother, freedom: float) -> Array:
    """The matrix (n, n) that gives what the smooth of y on x adds to a straight line.

    `freedom` is the curve's degrees of freedom apart from its mean, so 1 allows no bend.
    """
    if freedom <= 1 or is_constant(x):
        return np.zeros((len(x), len(x)))
    x = (x - x.mean()) / np.ptp(x)
    return _off_line(x) @ _MATRICES[smoother](x, freedom)


def _local_regression(x: Array, freedom: float) -> Array:
    """Cleveland's local lines with tricube weights, without his robustness iterations.

    A span of half the points has about 4 degrees of freedom, and other spans are in proportion.
    """
    span = 2 / freedom
    offsets = x - x[:, None]
    distances = np.abs(offsets)
    neighbours = max(int(min(span, 1) * len(x)), 1)
    radii = np.sort(distances)[:, [neighbours - 1]] * max(span, 1)
    weights = (1 - np.minimum(distances / np.maximum(radii, NEGLIGIBLE), 1) ** 3) ** 3
    weights /= weights.sum(axis=1, keepdims=True)

    centres = np.sum(weights * offsets, axis=1, keepdims=True)
    variances = np.sum(weights * (offsets - centres) ** 2, axis=1, keepdims=True)
    # Where all neighbours are tied there is no slope, and their mean is the smooth.
    variances[variances < NEGLIGIBLE] = np.inf
    return weights * (1 - centres * (offsets - centres) / variances)


def _spline(x: Array, freedom: float) -> Array:
    """The cubic smoothing spline, its penalty set so that the trace is `freedom` + 1.

    Written with the kernel |x - x'|³ in place of knots, it needs no special case for ties.
    """
    off_line = _off_line(x)
    softness, shapes = np.linalg.eigh(off_line @ np.abs(x - x[:, None]) ** 3 @ off_line)
    softness, shapes = softness[softness > NEGLIGIBLE], shapes[:, softness > NEGLIGIBLE]

    def gains(log_penalty: float) -> Array:
        return softness / (softness + math.exp(log_penalty))

    def surplus(log_penalty: float) -> float:
        return 1 + float(gains(log_penalty).sum()) - freedom

    # With few distinct x, even the slackest spline has less freedom than is asked for.
    slackest, stiffest = -50.0, 50.0
    log_penalty = (
        scipy.optimize.brentq(surplus, slackest, stiffest) if surplus(slackest) > 0 else slackest
    )
    return np.eye(len(x)) - off_line + (shapes * gains(log_penalty)) @ shapes.T


def _polynomial(x: Array, freedom: float) -> Array:
    """Least squares on the powers of x."""
    basis, _ = orthonormal_basis(np.vander(x, min(int(freedom), HIGHEST_DEGREE) + 1))
    return basis @ basis.T


def _off_line(x: Array) -> Array:
    """The matrix that gives the residuals from a straight line."""
    return np.eye(len(x)) - _polynomial(x, 1)


_MATRICES: dict[Smoother, Callable[[Array, float], Array]] = {
    Smoother.LOCAL: _local_regression,
    Smoother.SPLINE: _spline,
    Smoother.POLYNOMIAL: _polynomial,
}
