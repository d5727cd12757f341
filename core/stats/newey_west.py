"""Variances of regression weights that allow for autocorrelated residuals."""

import math

import numpy as np

from breathlab.core.signals.channels import Array


def bandwidth(influences: Array) -> int:
    """The lag, in rows, at which the Bartlett window reaches zero."""
    rows = len(influences)
    power = np.sum(influences**2, axis=0)
    lagged = np.sum(influences[1:] * influences[:-1], axis=0)
    rho = min(float(np.max(lagged / np.where(power > 0, power, 1.0))), 1 - 1 / rows)
    andrews = 1.1447 * (rows * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3) if rho > 0 else 0.0
    return min(rows, math.ceil(max(andrews, 1.3 * math.sqrt(rows))))


def variances(influences: Array, width: int) -> Array:
    """The Newey-West variance of each column's sum."""
    totals = np.cumsum(np.pad(influences, ((width, width - 1), (0, 0))), axis=0)
    return np.sum((totals[width:] - totals[:-width]) ** 2, axis=0) / width
