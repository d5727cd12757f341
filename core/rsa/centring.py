"""Keeps the correction from shifting the mean heart period."""

import numpy as np

from breathlab.core.rsa.lag import Lag
from breathlab.core.signals.channels import Array

MEMORY_S = 60.0
"""Long beside a breath or a hold, short beside a recording."""

SHORTEST, LONGEST = 0.5, 2.0
"""Bounds on the predicted period, as a share of the mean, that keep the weights positive."""


class Centring:
    """Subtracts from the predicted RSA, in ms, its running mean over beats.

    Beats sample short periods more often than long ones, so each instant is weighted by the
    predicted heart rate.
    """

    def __init__(self, mean_ibi_ms: float) -> None:
        self._mean_ibi_ms = mean_ibi_ms
        self._weighted, self._weight = _RepayingMean(start=0.0), _RepayingMean(start=1.0)

    def step(self, rsa_ms: float) -> float:
        rate = 1 / min(max(1 + rsa_ms / self._mean_ibi_ms, SHORTEST), LONGEST)
        return rsa_ms - self._weighted.step(rate * rsa_ms) / self._weight.step(rate)

    def process(self, rsa_ms: Array) -> Array:
        """As `step`, for a chunk that is not empty."""
        rate = 1 / np.clip(1 + rsa_ms / self._mean_ibi_ms, SHORTEST, LONGEST)
        return rsa_ms - self._weighted.process(rate * rsa_ms) / self._weight.process(rate)


class _RepayingMean:
    """Brown's double exponential smoothing.

    A plain running mean trails a change of level, and what it misses meanwhile stays in the
    recording's mean for good. This one overshoots afterwards by the same area.
    """

    def __init__(self, start: float) -> None:
        self._once, self._twice = Lag(MEMORY_S, start), Lag(MEMORY_S, start)

    def step(self, sample: float) -> float:
        once = self._once.step(sample)
        return 2 * once - self._twice.step(once)

    def process(self, samples: Array) -> Array:
        once = self._once.process(samples)
        return 2 * once - self._twice.process(once)
