"""Standard errors of regression weights that allow for autocorrelated residuals.

Newey and West's estimator sums the residuals' pull on the weights over a sliding window. Smooth
residuals hold few independent values, and the fit absorbs part of them. So each window's pull is
taken from a fit without that window (a moving-block jackknife), and the result is referred to
Student's t with the window's equivalent degrees of freedom.
"""

import math

import numpy as np

from breathlab.core.signals.channels import Array

BLOCKS = 150
"""Rows are pooled into at most this many blocks, so that sample noise cannot hide a slow drift."""

RIDGE = 1e-9
"""Keeps the fit without a window solvable when a column is zero everywhere else."""


def newey_west(basis: Array, to_weights: Array, residuals: Array) -> tuple[Array, float]:
    """The standard errors of `to_weights @ basis.T @ y`, and their degrees of freedom.

    The basis is orthonormal, and its rows are successive samples.
    """
    rows, terms = basis.shape
    blocks = _in_blocks(basis)
    pulls = blocks.mT @ _in_blocks(residuals[:, None])
    width = _bandwidth(pulls[..., 0] @ to_weights.T, rows)

    remaining = (1 + RIDGE) * np.eye(terms) - _window_sums(blocks.mT @ blocks, width)
    shifts = np.linalg.solve(remaining, _window_sums(pulls, width))[..., 0] @ to_weights.T
    errors = np.sqrt(np.sum(shifts**2, axis=0) / width)
    return errors, min(1.5 * len(blocks) / width, rows - terms)


def _bandwidth(pulls: Array, rows: int) -> int:
    """The window's width in blocks, by Andrews' AR(1) rule for the most persistent weight."""
    blocks = len(pulls)
    power = np.sum(pulls**2, axis=0)
    lagged = np.sum(pulls[1:] * pulls[:-1], axis=0)
    rho = float(np.clip(np.max(lagged / np.where(power > 0, power, 1.0)), 0, 1 - 1 / blocks))
    andrews = 1.1447 * (blocks * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
    shortest = 1.3 * blocks / math.sqrt(rows)
    # Andrews' width gives the best variance, but intervals need twice that to reach their coverage.
    return math.ceil(min(max(2 * andrews, shortest), blocks / 3))


def _in_blocks(values: Array) -> Array:
    """(rows, k) as (blocks, rows of a block, k), the last block filled up with zeros."""
    size = math.ceil(len(values) / BLOCKS)
    return np.pad(values, ((0, -len(values) % size), (0, 0))).reshape(-1, size, values.shape[1])


def _window_sums(blocks: Array, width: int) -> Array:
    """Sums over every window that touches the record. Their squares carry Bartlett's weights."""
    totals = np.cumsum(np.pad(blocks, ((width, width - 1), (0, 0), (0, 0))), axis=0)
    return totals[width:] - totals[:-width]
