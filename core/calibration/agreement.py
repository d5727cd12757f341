"""How well predicted volumes agree with measured ones, in the terms of Strasburger and Klenk."""

import math
from dataclasses import dataclass

import numpy as np

from breathlab.core.signals.channels import Array

Z_95 = 1.96


def correlation(first: Array, second: Array) -> float:
    """Pearson's r; NaN if either does not vary beyond rounding."""
    if len(first) < 2 or any(np.ptp(one) <= 1e-12 * np.abs(one).max() for one in (first, second)):
        return math.nan
    return float(np.corrcoef(first, second)[0, 1])


@dataclass(frozen=True)
class Agreement:
    predicted: Array
    measured: Array

    @property
    def n(self) -> int:
        return len(self.measured)

    @property
    def errors(self) -> Array:
        return self.predicted - self.measured

    @property
    def r(self) -> float:
        return correlation(self.predicted, self.measured)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def standard_error(self) -> float:
        """With n - 1 in the denominator, as in the paper."""
        return self.rmse * math.sqrt(self.n / (self.n - 1)) if self.n > 1 else math.nan

    @property
    def relative_error_variance(self) -> float:
        """Not 1 - r²: a fit through the origin may leave a mean error."""
        varies = self.n > 1 and np.ptp(self.measured) > 0
        return float(self.standard_error**2 / self.measured.var(ddof=1)) if varies else math.nan

    @property
    def limit_of_mean(self) -> float:
        """The 95 % limit of a mean over n breaths."""
        return Z_95 * self.standard_error / math.sqrt(self.n)

    @property
    def bias(self) -> float:
        return float(self.errors.mean())

    @property
    def limits_of_agreement(self) -> tuple[float, float]:
        """Bland and Altman's: 95 % of single breaths are expected between these errors."""
        spread = Z_95 * float(self.errors.std(ddof=1)) if self.n > 1 else math.nan
        return self.bias - spread, self.bias + spread

    @property
    def median_relative_error(self) -> float:
        """A breath that was measured as nothing counts as a very large error."""
        return float(np.median(np.abs(self.errors) / np.maximum(np.abs(self.measured), 1e-12)))
